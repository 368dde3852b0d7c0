"""Ask the product what was bought, without letting the question change the answer.

Any command closes the orders whose gate has passed, and stores the awards that it reads. So
`bidder settle` is run on a copy of the store and of the days' folders. It is given the true prices,
so that it can also clear a bid whose auction is still to come.
"""

import shutil
from dataclasses import replace

from tests.simulation.launcher import Command
from tests.simulation.ledger import KINDS
from tests.simulation.world import DAY, hours, stamp


def probe(launcher, world, now, first, last):
    """Settle these days on a copy, and return the command's ending and the folder of the books."""
    folder = world.root / "probe"
    shutil.rmtree(folder, ignore_errors=True)
    (home := folder / "home").mkdir(parents=True)
    for day in (first + n * DAY for n in range((last - first).days + 1)):
        for own in (world.own_folder(kind, day) for kind in KINDS):
            if own.exists():
                shutil.copytree(own, home / own.relative_to(world.home))
    rows = (f"{stamp(s)},{world.load_kw(s)},{world.truth('price', s)}" for s in hours(first, last))
    (folder / "truth.csv").write_text("\n".join(["time,load,price", *rows, ""]))
    (folder / "hedges.csv").write_text(f"from,mw\n{first},0\n")  # which changes no purchase
    sources = {
        series: {"file": "probe/truth.csv", "column": series, "unit": unit}
        for series, unit in {"load": "kW", "price": "EUR/MWh"}.items()
    }
    config = world.root / ".probe.yaml"  # hidden from the gate watch
    replace(world.settings, plant_file="plant.csv", hedge_file="probe/hedges.csv").write(
        config, sources
    )
    span = "--from", str(first), "--to", str(last)
    arguments = ["settle", str(config), *span, "--out", str(folder / "books")]
    with world.store.copied_to(home) as store:
        environment = store | {"BIDDER_HOME": str(home)}
        [ending] = launcher.run([Command(arguments, now, str(world.root), environment)])
    return ending, folder / "books"
