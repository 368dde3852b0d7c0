"""The keys that say how a table is read, in each of the five blocks that take them.

Each table has a second column, sheet or set of rows for a key to choose, with other values.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from tests.keys.effects import DEFAULT, LATER, Gives, Scene
from tests.keys.inputs import history, iso, portfolio, write_history
from tests.keys.outputs import near, readings, sql
from tests.keys.scenes.homes import CELL, NO_BID, SEARCH

DAY = "2026-03-04"  # which is also a date with its day and month swapped
ZONE = "Europe/Prague"
ISSUES = "2026-01-01T00:00:00Z", "2026-01-02T00:00:00Z"
SITES = "Plzeň", "Plzeĺ"  # the second becomes the first if cp1250 is read as cp852
HOURS = pd.date_range("2026-03-03", periods=72, freq="h", tz=ZONE)
KW = 1000.0 + 10 * np.arange(96)  # for `HOURS`, and then for 3 April
TODAY_KW = KW[24:48]


def clock():
    """Local times in two columns, for two sites and in two issues, the older of them last."""
    times = HOURS.append(pd.date_range("2026-04-03", periods=24, freq="h", tz=ZONE))
    table = pd.DataFrame({"day": times.strftime("%d/%m/%Y"), "clock": times.strftime("%H:%M")})
    table["next day"] = (times + pd.Timedelta(days=1)).strftime("%d/%m/%Y")
    table["backwards"] = [f"{23 - hour:02}:00" for hour in times.hour]
    return pd.concat(
        table.assign(
            site=site,
            issued=ISSUES[1 - older],
            checked=ISSUES[older],
            value=[f"{kw + 100 * older + 200 * n:,.0f}" for kw in KW],
            more=[f"{kw + 500:,.0f}" for kw in KW],
        )
        for n, site in enumerate(SITES)
        for older in (0, 1)
    )


def numbered():
    """Hours counted from 1, each with four numbered intervals."""
    hours = pd.DataFrame({"day": DAY, "hour": range(1, 25), "value": TODAY_KW})
    table = hours.merge(pd.DataFrame({"part": [1, 2, 3, 4]}), how="cross")
    table["value"] += 100 * table["part"]
    return table.assign(back=5 - table["part"], more=table["value"] + 500, issued_at=ISSUES[0])


def day_rows():
    """A row for each day, and a column for each hour."""
    table = pd.Series(KW[:72], [HOURS.strftime("%Y-%m-%d"), HOURS.strftime("h%H:%M")]).unstack()
    table = table.join(2 * table.add_prefix("twice ")).assign(issued_at=ISSUES[0])
    return table.reset_index(names="day")


def registers():
    """Two meters' registers, a row for each reading. The first is listed under two accounts."""
    times, kwh = iso(HOURS[24:49].tz_convert("UTC")), np.append(0, TODAY_KW.cumsum())
    return pd.concat(
        pd.DataFrame({"time": times, "meter": meter, "account": n, "value": 1000 + share * kwh})
        for n, (meter, share) in enumerate([("a", 0.25), ("a", 0.25), ("b", 0.75)])
    )


def wide():
    meters = {"m1": 0.25 * TODAY_KW, "m2": 0.75 * TODAY_KW, "spare": 900.0}
    return pd.DataFrame({"time": iso(HOURS[24:48].tz_convert("UTC"))} | meters)


def reads(value, kw):
    """Another value, and the day's power that it must give, by hour or by quarter."""
    return Gives(value, kw=near(np.repeat(kw, 96 // len(kw))))


VALUE = {"column": "value", "unit": "kW"}
LOCAL = {"time_column": "day", "timezone": ZONE}
UTC = {"time_column": "time", "time_label": "start"}
QUARTERS_KW = np.add.outer(TODAY_KW, [100, 200, 300, 400])
CLOCK = {"encoding": "cp1250", "hour_column": "clock", "date_order": "dmy", "decimal": "."}
CLOCK |= {"time_label": "start", "known_at_column": "issued", "where": {"site": SITES[0]}}
# By name: the table, the keys that read it, the day's power, and the keys' other values.
TABLES = {
    "clock": (
        clock,
        {"file": "clock.csv"} | VALUE | LOCAL | CLOCK,
        TODAY_KW,
        {
            "file": reads("clock-more.csv", TODAY_KW + 500),
            "encoding": reads("cp852", TODAY_KW + 200),
            "column": reads("more", TODAY_KW + 500),
            "unit": reads("W", TODAY_KW / 1000),
            "time_column": reads("next day", KW[:24]),
            "hour_column": reads("backwards", TODAY_KW[::-1]),
            "date_order": reads("mdy", KW[72:]),
            "decimal": reads(",", TODAY_KW / 1000),
            "timezone": reads("Europe/London", KW[23:47]),
            "time_label": reads("end", KW[25:49]),
            "known_at_column": reads("checked", TODAY_KW + 100),
            "where": reads({"site": SITES[1]}, TODAY_KW + 200),
        },
    ),
    "numbered": (
        numbered,
        {"file": "numbered.xlsx", "sheet": "Final", "hour_column": "hour"}
        | {"interval_column": "part"}
        | VALUE
        | LOCAL,
        QUARTERS_KW.ravel(),
        {
            "sheet": reads("Draft", QUARTERS_KW.ravel() + 500),
            "interval_column": reads("back", QUARTERS_KW[:, ::-1].ravel()),
        },
    ),
    "days": (
        day_rows,
        {"file": "days.csv", "unit": "kW", "period_columns": "h*"} | LOCAL,
        TODAY_KW,
        {"period_columns": reads("twice*", 2 * TODAY_KW)},
    ),
    "registers": (
        registers,
        {"file": "registers.csv", "meter_column": "meter", "cumulative": True}
        | VALUE
        | UTC
        | {"unit": "kWh"},
        TODAY_KW,
        {
            "cumulative": reads(DEFAULT, 2000 + np.append(0, TODAY_KW.cumsum()[:-1])),
            "meter_column": reads("account", 1.25 * TODAY_KW),
        },
    ),
    "wide": (
        wide,
        {"file": "wide.csv", "unit": "kW", "column": None, "meter_columns": ["m1", "m2"]} | UTC,
        TODAY_KW,
        {"meter_columns": reads(["m1", "spare"], 0.25 * TODAY_KW + 900)},
    ),
}
# A net load has several series, so it refuses the keys of a single one.
NO_USE = {
    "column": "low",
    "cumulative": True,
    "hold": True,
    "meter_column": "id",
    "meter_columns": "m*",
    "period_columns": "h*",
}
NO_VENDOR_USE = "cumulative", "hold", "meter_column", "meter_columns"
VENDOR, FEW_DAYS = "bidding.scenarios", ("vendor",)


def write_tables(_=None):
    tables = {name: make() for name, (make, *_) in TABLES.items()}
    more = {name: t.assign(value=t["more"]) for name, t in tables.items() if "more" in t}
    for name, table in (tables | {"clock-more": more["clock"]}).items():
        table.to_csv(f"{name}.csv", index=False, sep=";", encoding="cp1250")
    with pd.ExcelWriter("numbered.xlsx") as book:
        more["numbered"].to_excel(book, sheet_name="Draft", index=False)
        tables["numbered"].to_excel(book, sheet_name="Final", index=False)
    for database, held in {"meters": tables | {"more": more["clock"]}, "mirror": more}.items():
        with closing(sqlite3.connect(f"{database}.db")) as link:
            for name, table in held.items():
                table.to_sql(name, link, index=False)


def with_a_bid(desk):
    write_history(history()["2026-02-22":DAY])
    desk.use(portfolio({"market.period_minutes": 15}))
    desk.give(f"run portfolio.yaml --day {DAY} --only", at="2026-03-03T08:00Z")
    write_tables()


def load(desk):
    for database in ("meters", "mirror"):
        desk.environment.setenv(database.upper(), f"sqlite:///{Path.cwd() / database}.db")
    table = readings(desk, f"load --from {DAY} --to {DAY}")
    desk.notes["known_at"] = {at for (at,) in sql("SELECT DISTINCT known_at FROM readings")}
    return {"kw": table["value"].tolist()}


def awarded(desk):
    desk.give(f"settle portfolio.yaml --from {DAY} --to {DAY}", at=LATER)
    table = pd.read_csv(desk.folder_of("settlement.csv") / "settlement.csv")
    return {"kw": table["day_ahead_kw"].tolist()}


def drawn(desk):
    desk.give(f"flexibility portfolio.yaml --day {DAY}")
    table = pd.read_csv(desk.folder_of("scenarios.csv") / "scenarios.csv")
    return {"kw": table.groupby("start")["net_load_kw"].mean().tolist()}


def forecast(desk):
    desk.give(f"backtest portfolio.yaml --from {DAY} --to {DAY} --models naive", at=LATER)
    return {"kw": pd.read_csv(desk.folder_of("prices.csv") / "prices.csv")["forecast"].tolist()}


def labels(desk):
    """Return the name that `ingest` and `status` each give to the load's source."""
    desk.environment.setenv("METERS", f"sqlite:///{Path.cwd() / 'meters.db'}")
    shown = [desk.give(f"{name} portfolio.yaml --day {DAY}") for name in ("ingest", "status")]
    return {"labels": [re.search("the SQL query|wide.csv", text)[0] for text in shown]}


def without(block, *keys):
    return {key: value for key, value in block.items() if key not in keys}


def scene(name, under, block, kw, table, observe, prepare=write_tables, keys=(), warns=()):
    settings = portfolio({"market.period_minutes": 15, **dict(keys), under: block})
    usual = reads(None, kw).expected
    if observe is load and "known_at_column" in block:
        usual["known_at"] = {pd.Timestamp(issue).timestamp() for issue in ISSUES}
    return Scene(name, settings, prepare, observe, table, under, usual, may_warn=warns)


def file(name, _, block, kw, others):
    return scene(f"file {name}", "sources.load", block, kw, others, load)


def query(name, _, block, kw, others):
    if "file" in others:
        more = TODAY_KW + 500
        others = others | {
            "query": reads("SELECT * FROM more", more),
            "url_secret": reads("MIRROR", more),
        }
    block = block | {"query": f"SELECT * FROM {name}", "url_secret": "METERS"}
    block, others = (without(each, "file", "sheet", "encoding") for each in (block, others))
    return scene(f"query {name}", "sources.load", block, kw, others, load)


def awards(name, _, block, kw, others):
    unchecked = {"checks.skip": ["awards"]}
    if name == "wide":
        others = others | {"hold": Gives(True, says="hold has no use here", status=2)}
    return scene(f"awards {name}", "awarded", block, kw, others, awarded, with_a_bid, unchecked)


def net_load(name, _, block, kw, others):
    """With both quantiles in one column, every scenario is that column."""
    block = without(block, "column") | {"quantiles": {0.1: "value", 0.9: "value"}}
    if "column" in others:
        others = others | {"quantiles": reads({0.1: "more", 0.9: "more"}, TODAY_KW + 500)}
        for key, value in NO_USE.items():
            others[key] = Gives(value, says=f"{key} has no use here", status=2)
    homes = {"homes": SEARCH | {"kinds": [CELL]}, "market.lot_mw": 100}
    under = "homes.kinds.0.net_load"
    return scene(f"net load {name}", under, block, kw, others, drawn, keys=homes, warns=NO_BID)


def vendor(name, _, block, kw, others):
    """The tables' values stand for prices here."""
    block, others = block | {"unit": "EUR/MWh"}, without(others, "unit")
    if name == "clock":
        for key in NO_VENDOR_USE:
            others[key] = Gives(NO_USE[key], says=f"{key} has no use here", status=2)
    return scene(f"vendor {name}", VENDOR, block, kw, others, forecast, with_a_bid, warns=FEW_DAYS)


SCENES = [reader(name, *each) for reader in (file, query, awards) for name, each in TABLES.items()]
SCENES += [net_load(name, *TABLES[name]) for name in ("clock", "numbered")]
SCENES += [vendor(name, *TABLES[name]) for name in ("clock", "numbered", "days")]
SITES_AS_SCENARIOS = without(TABLES["clock"][1], "where") | {"scenario_column": "site"}
MIXED = {"scenario_column": Gives(DEFAULT, says="a second, different price")}
SCENES += [vendor("scenarios", None, SITES_AS_SCENARIOS, TODAY_KW + 100, MIXED)]
WIDE = TABLES["wide"][1]
QUERY = without(WIDE, "file") | {"query": "SELECT * FROM wide", "url_secret": "METERS"}
SCENES += [
    Scene(
        "labels",
        portfolio({"market.period_minutes": 15, "sources.load": WIDE}),
        with_a_bid,
        labels,
        {"sources.load": Gives(QUERY, labels=["the SQL query"] * 2)},
        usual={"labels": ["wide.csv"] * 2},
        may_warn=("cannot be bid",),
    )
]
