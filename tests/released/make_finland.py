"""Write 7ddb82a-finland.tar.xz: a portfolio whose days that release laid on Helsinki's clock.

    git worktree add ../release 7ddb82a
    python -m tests.released.make_finland ../release

Only the release's code runs, on a simulated pool and a moved clock. The archive holds:

    pool/   portfolio.yaml and history.csv, with one reading revised after the first night
    home/   $BIDDER_HOME after three nights. The first bid was corrected, the second was edited by
            hand, and the third was corrected from awards. The last fit is pinned.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from tests.orders.desk import CURVE, IDS, edit_order
from tests.released.make import STAND_IN, anonymous, revise
from tests.support import simulated, write_portfolio

ARCHIVE = Path(__file__).with_name("7ddb82a-finland.tar.xz")
CORRECTED, EDITED, AWARDED, NEXT = "2026-03-23", "2026-03-24", "2026-03-25", "2026-03-26"
RUN = """
import sys, time_machine
from datetime import datetime
from bidder.cli import main
with time_machine.travel(datetime.fromisoformat(sys.argv.pop(1)).timestamp()):
    main()
"""


def awards_mw():
    """Each hour's differs, from the day before to the day after."""
    starts = pd.date_range("2026-03-24T00:00Z", periods=72, freq="h", name="start")
    return pd.Series([3 + n / 10 for n in range(72)], starts, name="volume_mw")


def release_command(release, root, config):
    """A function that runs the release at a time in UTC on the day before delivery."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("BIDDER_")}
    environment |= {"PYTHONPATH": str(release), "BIDDER_HOME": str(root / "home")}

    def bidder(day, clock, name, *flags):
        moment = f"{date.fromisoformat(day) - timedelta(days=1)}T{clock}Z"
        line = [sys.executable, "-c", RUN, moment, name, config, *flags]
        subprocess.run(line, cwd=release, env=environment, check=True)

    return bidder


def make(release, root):
    market, table = {"area": "FI", "timezone": "Europe/Helsinki"}, simulated("2026-03-01")
    config = write_portfolio(root / "pool", table, market=market, model="arx", intraday=IDS)
    bidder = release_command(release, root, config)
    bidder(CORRECTED, "05:00", "run", "--only")
    bidder(CORRECTED, "12:30", "intraday")
    revise(root / "pool/history.csv")
    bidder(EDITED, "05:00", "run", "--only")
    edit_order(root / "home/bids/test" / EDITED / CURVE, lambda mw: mw + 1)
    bidder(AWARDED, "05:00", "run", "--only")
    awards_mw().to_csv(root / "won.csv")
    bidder(AWARDED, "12:30", "intraday", "--awarded", root / "won.csv")
    fit = json.loads((root / "home/bids/test" / AWARDED / "run.json").read_text())["fit"]
    bidder(AWARDED, "13:00", "models", "--pin", fit["id"])


def remove_paths(root):
    """The release writes where it found a bid, which is a folder of this machine."""
    shutil.rmtree(root / "home/logs", ignore_errors=True)
    for path in root.rglob("*.html"):
        path.write_text(STAND_IN)
    for path in [*root.rglob("intraday.json"), *root.rglob("settlement.json")]:
        path.write_text(path.read_text().replace(str(root), "desk"))
    with closing(sqlite3.connect(root / "home/store.sqlite", isolation_level=None)) as store:
        store.execute("UPDATE records SET data = replace(data, ?, 'desk')", [str(root)])
        store.execute("VACUUM")


def write_archive(target, release, make):
    with tempfile.TemporaryDirectory() as folder:
        make(release, root := Path(folder))
        remove_paths(root)
        for path in filter(Path.is_file, root.rglob("*")):
            if any(str(place).encode() in path.read_bytes() for place in (root, release)):
                sys.exit(f"{path.relative_to(root)} holds a path of this machine.")
        with tarfile.open(target, "w:xz") as archive:
            for path in sorted(root.glob("*/")):
                archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    write_archive(ARCHIVE, Path(sys.argv[1]).resolve(), make)
