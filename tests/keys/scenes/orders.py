"""The commands that decide on an order and the flag that replaces one, seen in what then stands."""

import json
import re
from pathlib import Path

import pandas as pd

from tests.keys.effects import AFTERNOON, DEFAULT, LATER, MORNING, Gives, Scene, after
from tests.keys.inputs import DAY, SHORT_HISTORY, portfolio
from tests.keys.outputs import NAIVE_MW, read_json, rounded, sql
from tests.keys.scenes import afternoon, homes

ORDERS = portfolio(
    homes.SMALL_LOTS,
    homes=homes.SEARCH | {"kinds": [homes.MANY]},
    intraday=afternoon.CORRECTED["intraday"],
)
BIDS, CORRECTIONS, HOMES = (f"home/{job}/test/{DAY}" for job in ("bids", "intraday", "flexibility"))
FIRST_MW = rounded(NAIVE_MW, 0.0001)
WARNINGS = *SHORT_HISTORY, *homes.BID, *homes.UNSURE


@after(homes.prepare)
def morning(desk):
    """Write the homes' bid, the next day's bid and the day's own, first naive and then not."""
    desk.use(ORDERS)
    desk.give(f"flexibility portfolio.yaml --day {DAY}")
    for flags in ("--day 2026-03-18", f"--day {DAY}", f"--day {DAY} --model like_days"):
        desk.give(f"run portfolio.yaml --only {flags}")


@after(morning)
def corrected(desk):
    desk.give(f"intraday portfolio.yaml --day {DAY}", at=AFTERNOON)


def decision(command, event, counts):
    """Make the scene of `approve` or `reject`. `counts` lists the bid's version that then does."""

    def observe(desk):
        printed = desk.give(f"{command} portfolio.yaml --day {DAY} --by Ann", at=AFTERNOON)
        said = read_json((folder := desk.folder_of("approval.json")) / "approval.json")
        return {
            "entered": sql("SELECT kind, day, author FROM order_entries WHERE event = ?", event),
            "file": (str(folder), said["decision"], said["version"], said["by"]),
            "counts": re.findall(r"Version (\d) counts", printed),
        }

    def gives(kind="bid", day=DAY, by="Ann", folder=BIDS, version=1):
        return {"entered": [(kind, day, by)], "file": (folder, event, version, by)}

    flags = {
        "day": Gives("2026-03-18", **gives(day="2026-03-18", folder="home/bids/test/2026-03-18")),
        "intraday": Gives(True, **gives("correction", folder=CORRECTIONS)),
        "homes": Gives(True, **gives("homes", folder=HOMES)),
        "by": Gives("Bo", **gives(by="Bo", version=2)),
        "version": Gives(1, **gives(folder=f"{BIDS}/previous/v1"), counts=["2"]),
    }
    table = {f"bidder {command} --{flag}": each for flag, each in flags.items()}
    usual = gives(version=2) | {"counts": counts}
    return Scene(command, ORDERS, corrected, observe, table, usual=usual)


def books_after_decisions(desk):
    """Reject the second version and approve the first, and return what the books say was bought."""
    desk.give(f"reject portfolio.yaml --day {DAY}")
    desk.give(f"approve portfolio.yaml --day {DAY} --version 1")
    desk.give(f"settle portfolio.yaml --from {DAY} --to {DAY}", at=LATER)
    table = pd.read_csv(desk.folder_of("settlement.csv") / "settlement.csv")
    return {"bought_mw": (table["day_ahead_kw"].dropna() / 1000).tolist()}


def replacement(line, folder, name, prepare=morning, at=MORNING):
    """Make the scene in which the exchange's file is edited, and its command is given again."""
    command, path = line.split()[0], Path(folder, name)

    def observe(desk):
        written = path.read_text()
        edited = re.sub(
            r'("volume": )([-\d.]+)', lambda m: f"{m[1]}{float(m[2]) + 3:.4f}", written, count=1
        )
        assert json.loads(edited) != json.loads(written)
        path.write_text(edited)
        desk.give(f"{line} --day {DAY}", at=at)
        kept = [each.read_text() for each in Path(folder).glob(f"previous/*/{name}")]
        return {
            "stands": {written: "written", edited: "edited"}.get(path.read_text()),
            "is_edit_in_previous": edited in kept,
        }

    return Scene(
        f"edited {command}",
        ORDERS,
        prepare,
        observe,
        {f"bidder {command} --replace": Gives(True, stands="written", is_edit_in_previous=True)},
        usual={"stands": "edited", "is_edit_in_previous": False},
        warns=("It was edited by hand",),
        may_warn=(*WARNINGS, "its edits are now in previous/"),
    )


SCENES = [
    decision("approve", "approved", ["2"]),
    decision("reject", "rejected", []),
    Scene(
        "decided books",
        ORDERS,
        morning,
        books_after_decisions,
        {
            "bidder approve": Gives(DEFAULT, bought_mw=[]),
            "bidder reject": Gives(DEFAULT, bought_mw=lambda mw: len(mw) == 24 and mw != FIRST_MW),
        },
        usual={"bought_mw": FIRST_MW},
        may_warn=("Rejected",),
    ),
    replacement("run portfolio.yaml --only --model like_days", BIDS, "nordpool-curve.json"),
    replacement("flexibility portfolio.yaml", HOMES, "nordpool-blocks.json"),
    replacement(
        "intraday portfolio.yaml", CORRECTIONS, "nordpool-curve.json", corrected, AFTERNOON
    ),
]
