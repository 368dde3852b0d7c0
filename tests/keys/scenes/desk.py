"""The keys for what a desk states: adjustments, dated series, pools, limit prices and the grid."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from tests.keys.effects import DEFAULT, Gives, Scene, after, write_yaml
from tests.keys.inputs import DAY, HISTORY, SHORT_HISTORY, on, portfolio, recent, store, two_weeks
from tests.keys.outputs import NAIVE_MW, bid, near, readings, rounded

ROWS = ["start,end,action,value", '17/03/2026,,add,"1,250"']
DATED = pd.DataFrame({"from": ["2026-03-01", DAY], "rising": [1, 2]})
DATED = DATED.assign(one=1, half=0.5, large=30, steady=10)


def dated(column, unit=None):
    return {"file": "dated.csv", "column": column, "hold": True} | ({"unit": unit} if unit else {})


def with_statements(desk):
    store(desk, recent().assign(own_kw=lambda table: table["load_kw"] + 1000))
    DATED.to_csv("dated.csv", index=False)
    Path("events.csv").write_text("\n".join(ROWS))
    Path("other.csv").write_text(f"{ROWS[0]}\n17/03/2026,,scale,2")
    with pd.ExcelWriter("events.xlsx") as book:
        for sheet, mw in {"Plan": 1, "Final": 2}.items():
            row = {"start": [DAY], "end": [DAY], "action": ["add"], "value": [mw]}
            pd.DataFrame(row).to_excel(book, sheet_name=sheet, index=False)
    for name in "ab":
        write_yaml(Path(f"{name}.yaml"), portfolio(name=name))


@after(two_weeks)
def with_a_table(_):
    with closing(sqlite3.connect("dated.db")) as link:
        DATED.to_sql("dated", link, index=False)
    DATED.to_csv("dated.csv", index=False)


def weeks_later(desk):
    desk.environment.setenv("DATED", f"sqlite:///{Path.cwd() / 'dated.db'}")
    table = readings(desk, "pool_size --from 2026-04-20 --to 2026-04-20")
    return {"sizes": table["value"].fillna(0).tolist()}


def bid_and_files(desk):
    return bid(desk) | {"has_grid": "grid.csv" in desk.notes["sha256"]}


def scene(name, keys, table, usual_mw=NAIVE_MW, **blocks):
    usual = {} if usual_mw is None else {"volume_mw": rounded(usual_mw)}
    settings = portfolio(keys, **blocks)
    return Scene(
        name, settings, with_statements, bid_and_files, table, "", usual, (), SHORT_HISTORY
    )


def buys(value, mw):
    return Gives(value, volume_mw=rounded(mw))


def held(name, block):
    table = {"sources.pool_size.hold": Gives(DEFAULT, sizes=[0] * 24)}
    settings = portfolio({"sources.pool_size": block})
    return Scene(name, settings, with_a_table, weeks_later, table, usual={"sizes": near([1] * 24)})


OWN = HISTORY | {"column": "own_kw", "unit": "kW"}
QUERY = {"query": "SELECT * FROM dated", "url_secret": "DATED", "column": "one", "hold": True}
OF_POOLS = dict.fromkeys(("sources", "model", "auto"), DEFAULT) | {"pools": ["a.yaml"]}
SCENES = [
    scene(
        "statements",
        {"sources.pool_size": dated("one"), "sources.contracted": dated("one", "MW")},
        {
            "sources.pool_size": buys(dated("rising"), 2 * NAIVE_MW - 1),
            "sources.contracted": buys(dated("rising", "MW"), NAIVE_MW - 2),
            "sources.metered_size": Gives(
                dated("half"), says="as little as 50%", volume_mw=rounded(2 * NAIVE_MW - 1)
            ),
            "adjustments": buys("other.csv", 2 * NAIVE_MW - 1),
            "market.common_prices": Gives(True, has_grid=True),
            "bidding.max_buy_price": Gives(900, bid_prices=[900, 4000] * 24),
        },
        NAIVE_MW - 1,
    ),
    scene(
        "surplus",
        {"sources.contracted": dated("large", "MW"), "market.allow_selling": True},
        {"bidding.min_sell_price": Gives(-5, bid_prices=[-5.01, 4000] * 24)},
        None,
    ),
    scene(
        "tariff",
        {"sources.tariff": dated("half", "ct/kWh")},
        {"sources.tariff": dated("rising", "ct/kWh")},
        None,
        model="arx",
    ),
    scene(
        "reference",
        {"sources.reference_forecast": dated("steady", "MW")},
        {"sources.reference_forecast": buys(OWN, on(DAY, "load_kw") / 1000 + 1)},
        np.full(24, 10),
        model="reference",
    ),
    scene(
        "adjustments",
        {"adjustments": {"file": "events.csv", "decimal": ",", "date_order": "dmy"}},
        {
            "adjustments.file": buys("other.csv", 2 * NAIVE_MW),
            "adjustments.decimal": Gives(".", says="their values and units"),
            "adjustments.date_order": Gives("mdy", says="'17/03/2026' is not a time"),
        },
        NAIVE_MW + 1.25,
    ),
    scene(
        "sheets",
        {"adjustments": {"file": "events.xlsx", "sheet": "Plan"}},
        {"adjustments.sheet": buys("Final", NAIVE_MW + 2)},
        NAIVE_MW + 1,
    ),
    scene("pools", OF_POOLS, {"pools": buys(["a.yaml", "b.yaml"], 2 * NAIVE_MW)}),
    held("held file", dated("one")),
    held("held query", QUERY),
]
