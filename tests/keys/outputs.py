"""The outputs that several scenes look at, and ways to say what is right.

Outputs are picked by name. A manifest or a report is never one as a whole, since it repeats the
settings and holds their checksums and the time.
"""

import io
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.keys.effects import MORNING
from tests.keys.inputs import DAY, on

NAIVE_MW = on("2026-03-15", "load_kw") / 1000  # the last metered day, which naive buys again


def near(values, within=1e-3):
    return pytest.approx(np.asarray(values).tolist(), abs=within)


def rounded(volumes_mw, lot_mw=0.1):
    """Match volumes that were each rounded up or down to a whole lot."""
    return near(volumes_mw, lot_mw)


def has(**items):
    return lambda found: {name: found.get(name) for name in items} == items


def begins(words):
    return lambda text: text.startswith(words)


def read_json(path):
    return json.loads(path.read_text())


def sql(query, *values):
    with closing(sqlite3.connect("home/store.sqlite")) as store:
        return store.execute(query, values).fetchall()


def last_entry():
    """Say whether the newest order entered the record as "written" or as a "trial"."""
    events = sql("SELECT event FROM order_entries WHERE event IN ('written', 'trial') ORDER BY id")
    return events[-1][0]


def order(desk, manifest="run.json"):
    """What would go to the exchange. The manifest's fields and its fit's facts become notes."""
    folder = desk.folder_of(manifest)
    desk.notes |= (fields := read_json(folder / manifest))
    desk.notes |= (fields.get("fit") or {}).get("facts", {})
    desk.notes["last_entry"] = last_entry()
    bids = pd.read_csv(folder / "bids.csv")
    found = {
        "folder": str(folder),
        "start": bids["start"][0],
        "periods": bids["start"].nunique(),
        "most_rows": bids.groupby("start").size().max(),
        "bid_prices": bids["price"].tolist(),
        "volume_mw": bids["volume_mw"].tolist(),
        "block_mw": {},
        "contracts": None,
    }
    if (path := folder / "blocks.csv").exists():
        found["block_mw"] = pd.read_csv(path).groupby("block")["volume_mw"].agg(list).to_dict()
    if (path := folder / "nordpool-curve.json").exists():
        sent = read_json(path)
        points = sent["curves"][0]["curvePoints"]
        found |= {
            "member": sent["portfolio"],
            "area": sent["areaCode"],
            "auction": sent["auctionId"],
            "contracts": [curve["contractId"] for curve in sent["curves"]],
            "limits": (points[0]["price"], points[-1]["price"]),
        }
    return found


def bid(desk):
    desk.give(f"run portfolio.yaml --day {DAY} --only")
    return order(desk)


def stored_fit(desk):
    """Bid, and add the stored fit and the report to the notes."""
    found = bid(desk)
    ((data,),) = sql("SELECT data FROM records WHERE kind = 'fit' AND day = ?", desk.notes["day"])
    desk.notes |= json.loads(data)["fit"]
    desk.notes["report"] = Path(found["folder"], "report.html").read_text()
    return found


def readings(desk, words, at=MORNING):
    return pd.read_csv(io.StringIO(desk.give(f"readings portfolio.yaml {words}", at)))
