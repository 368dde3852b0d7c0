"""The keys and flags of what follows the bid: the correction and the books."""

import numpy as np
import pandas as pd

from tests.fleets.portfolios import write_awards
from tests.keys.effects import AFTERNOON, DEFAULT, LATER, Gives, Scene, after
from tests.keys.inputs import (
    DAY,
    HISTORY,
    IMBALANCE,
    SHORT_HISTORY,
    portfolio,
    recent,
    write_auction,
    write_history,
)
from tests.keys.outputs import NAIVE_MW, bid, order, rounded

CORRECTED = portfolio(intraday={"product": "IDA", "contract_pattern": "{product}-{number}"})
AWARDED = CORRECTED | {"awarded": {"file": "won-{day}.csv"}}
TRADED = {"file": "traded-{day}.csv"}


def after_the_bid(desk):
    """The day's own bid is the naive one, and other/ has one in whole MW."""
    table = recent().assign(ida=lambda table: table["price_eur_mwh"] + 9)
    table.loc["2026-03-17T18:00Z":, "imbalance_price_eur_mwh"] = np.nan
    write_history(table)
    desk.use(portfolio({"market.lot_mw": 1}))
    desk.give(f"run portfolio.yaml --day {DAY} --only --out other")
    desk.use(CORRECTED)
    bid(desk)
    desk.give("run portfolio.yaml --day 2026-03-18 --only")
    write_auction(f"ida-{DAY}.json", 15)
    write_awards(f"won-{DAY}.csv", [4] * 24)
    write_awards(f"traded-{DAY}.csv", [0.5] * 96, minutes=15)
    write_awards("other.csv", [5] * 24)


def in_whole_mw(volumes):
    return volumes == rounded(NAIVE_MW, 1) and not any(each % 1 for each in volumes)


def correction(desk, day=DAY, at=AFTERNOON):
    desk.give(f"intraday portfolio.yaml --day {day}", at=at)
    found = order(desk, "intraday.json")
    schedule = pd.read_csv(f"{found['folder']}/schedule.csv")
    return found | {"bought_mw": schedule["bought_mw"].tolist()}


@after(after_the_bid)
def after_the_correction(desk):
    desk.use(AWARDED)
    correction(desk)


def books(desk):
    desk.give(f"settle portfolio.yaml --from {DAY} --to {DAY}", at=LATER)
    return settlement(desk)


def settlement(desk):
    """Read the books that were just written."""
    folder = desk.folder_of("settlement.csv")
    table = pd.read_csv(folder / "settlement.csv")
    traded, priced = table[table["intraday_kw"] != 0], table["imbalance_price"].notna()
    cost = table["imbalance_cost"]
    return {
        "folder": str(folder),
        "days": sorted(set(table["day"])),
        "day_ahead_kw": set(table["day_ahead_kw"]),
        "intraday_kw": set(table["intraday_kw"]),
        "priced_periods": priced.sum(),
        "has_gains": (cost < 0).any(),
        "spread": set((cost / table["imbalance_mwh"].abs())[~priced].round(1)),
        "intraday_spread": set((1000 * traded["intraday_cost"] / traded["intraday_kw"]).round(1)),
    }


SCENES = [
    Scene(
        "purchase",
        CORRECTED,
        after_the_bid,
        correction,
        {
            "awarded.file": Gives("won-{day}.csv", bought_mw=[4] * 24),
            "bidder intraday --awarded": Gives("other.csv", bought_mw=[5] * 24),
            "bidder intraday --bid": Gives("other", bought_mw=in_whole_mw),
        },
        usual={"bought_mw": rounded(NAIVE_MW)},
        may_warn=(*SHORT_HISTORY, "A trial was written"),
    ),
    Scene(
        "next day",
        CORRECTED,
        after_the_bid,
        lambda desk: correction(desk, "2026-03-18", at="2026-03-17T13:00Z"),
        {"bidder intraday --day": Gives(DAY, start="2026-03-16T23:00:00Z", says="A trial was")},
        usual={"start": "2026-03-17T23:00:00Z"},
    ),
    Scene(
        "correction",
        AWARDED,
        after_the_bid,
        correction,
        {
            "intraday.premium": 7,
            "intraday.gate_closure": Gives(
                "13:30", says="is late", gate_closure="2026-03-16T12:30:00+00:00"
            ),
            "intraday.min_price": Gives(-500, limits=(-500, 9999)),
            "intraday.max_price": Gives(700, limits=(-9999, 700)),
            "intraday.auction_file": Gives("ida-{day}.json", auction="THE-AUCTION"),
            "intraday.product": Gives("OWN", contracts=[f"OWN-{n}" for n in range(1, 97)]),
            "intraday.contract_pattern": Gives("{number}", contracts=[*map(str, range(1, 97))]),
            # Either flag goes before the portfolio's file.
            "bidder intraday --awarded": Gives("other.csv", bought_mw=[5] * 24),
            "bidder intraday --bid": Gives("other", bought_mw=in_whole_mw),
            "bidder intraday --out": Gives("elsewhere", folder="elsewhere", last_entry="trial"),
        },
    ),
    Scene(
        "books",
        AWARDED | {"sources": AWARDED["sources"] | {"imbalance_price": IMBALANCE}},
        after_the_correction,
        books,
        {
            "sources.imbalance_price": Gives(DEFAULT, priced_periods=0),
            "sources.intraday_price": Gives(
                HISTORY | {"column": "ida", "unit": "EUR/MWh"}, intraday_spread={9}
            ),
            "intraday.awarded": Gives(TRADED, intraday_kw={500}),
            "intraday.assumed_spread": Gives(1, intraday_spread={1}),
            "settlement.pricing": Gives("dual", has_gains=False),
            "settlement.assumed_spread": Gives(35, spread={35}),
            "bidder settle --to": Gives("2026-03-18", days=[DAY, "2026-03-18"]),
            "bidder settle --from": Gives(
                "2026-03-16", says="No bid: 2026-03-16", days=["2026-03-16", DAY]
            ),
            "bidder settle --out": Gives("elsewhere", folder="elsewhere"),
        },
        usual={"days": [DAY], "day_ahead_kw": {4000}},
    ),
]
