"""The time of `bidder intraday` on dk1_heat_pumps, and of settling a year of such days.

python -m benchmarks.afternoon

The year repeats the pool's files, and has a copy of one real bid and correction for every day.
Exits with 1 if either takes more than 10 s.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.common import measure
from benchmarks.night import NEXT_NIGHT, POOL, repeat_history
from bidder.config.market import Market
from bidder.core.checksums import sha256
from bidder.market.bid import Bid
from bidder.market.bid_file import BidContext
from bidder.market.bid_table import read_as_written, write_curves
from bidder.market.checking import check_file
from bidder.market.exchanges.registry import FORMATS

MOST_S, DAYS = 10, 365
IDS = {"product": "IDA", "contract_pattern": "{product}-{day:%Y%m%d}-{number}"}


def copy_back(folder: Path, manifest_name: str) -> None:
    """Lay the folder's order on each of the days before its own, by clock time."""
    manifest = json.loads((folder / manifest_name).read_text())
    market, own = Market(**manifest["market"]), check_file(folder / "bids.csv").day
    curves = read_as_written((folder / "bids.csv").read_bytes(), None, own).curves
    for day in map(own.shift, range(-1, -DAYS, -1)):
        like = day.periods_like(own)
        bid = Bid(day, tuple(curves[period] for period in like))
        context = BidContext(market, manifest["portfolio"])
        files = {"bids.csv": write_curves(bid, market)} | FORMATS[market.preset].write(
            bid, context
        ).files
        changes = {"day": str(day), "sha256": {name: sha256(files[name]) for name in files}}
        if "fixed_mw" in manifest:
            changes["fixed_mw"] = [manifest["fixed_mw"][period] for period in like]
        files[manifest_name] = json.dumps(manifest | changes).encode()
        (copy := folder.with_name(str(day))).mkdir()
        for name, content in files.items():
            (copy / name).write_bytes(content)


def main() -> bool:
    with tempfile.TemporaryDirectory() as name:
        folder, home = Path(name), Path(name, "home")
        repeat_history(folder, 3)
        config = Path(shutil.copy(POOL, folder))
        config.write_text(config.read_text() + yaml.safe_dump({"intraday": IDS}))
        measure(home, "run", config, "--day", NEXT_NIGHT)
        intraday = measure(home, "intraday", config, "--day", NEXT_NIGHT)
        print(f"intraday: {intraday}", flush=True)
        copy_back(next(home.glob(f"bids/*/{NEXT_NIGHT}")), "run.json")
        copy_back(next(home.glob(f"intraday/*/{NEXT_NIGHT}")), "intraday.json")
        settle = measure(home, "settle", config, "--out", folder / "books")
        days = json.loads((folder / "books/settlement.json").read_text())["days"].values()
        done = sum(bool(day["settled_periods"]) and day["flags"] == ["corrected"] for day in days)
        print(f"settle, {done} corrected days: {settle}")
    return done != DAYS or max(intraday.wall_s, settle.wall_s) > MOST_S


if __name__ == "__main__":
    sys.exit(main())
