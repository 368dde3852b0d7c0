"""The keys of the market, the data and the bidding, and the flags of `run`, seen in the order."""

from itertools import count

import numpy as np
import pandas as pd

from bidder.core import workers
from tests.keys.effects import DEFAULT, Gives, Scene, after
from tests.keys.inputs import (
    DAY,
    HISTORY,
    IMBALANCE,
    RAMP,
    SHORT_HISTORY,
    WEATHER,
    iso,
    on,
    portfolio,
    recent,
    store,
    two_weeks,
    write_auction,
)
from tests.keys.outputs import NAIVE_MW, begins, bid, has, rounded, stored_fit

LATE = "gate closure has passed"
EXPORT_KW = 8000


def with_an_auction(desk):
    write_auction(f"auction-{DAY}.json", 60)
    store(desk, recent().assign(net_kw=lambda table: table["load_kw"] - EXPORT_KW))


def bid_and_report(desk):
    found = stored_fit(desk)
    coverage = desk.notes["data"]["coverage"].values()
    return found | {
        "is_called_simulated": "Simulated pool and market" in desk.notes["report"],
        "known_until": [max(day for day, share in days.items() if share) for days in coverage],
    }


def bid_with_a_slow_fit(desk):
    """Bid with a first fit that is never ready at the first look, however quick the machine is."""
    wait, looks = workers.wait, count()
    desk.environment.setattr(workers, "wait", lambda *a, **k: wait(*a, **k) if next(looks) else [])
    return bid(desk)


@after(two_weeks)
def with_vendors(_):
    hours = iso(pd.date_range("2026-03-16T23:00Z", periods=24, freq="h"))
    random = np.random.default_rng(0)
    for name, lowest in {"cheap": 20, "dear": 60}.items():
        rows = [
            ("2026-03-16T07:00Z", hour, lowest + random.integers(99), n)
            for n in range(12)
            for hour in hours
        ]
        table = pd.DataFrame(rows, columns=["issued_at", "time", "price", "scenario"])
        table.to_csv(f"{name}-{DAY}.csv", index=False)


def responsive(keys):
    usual = WEATHER | {"models.ramp": RAMP, "bidding.curve": "response"}
    return portfolio(usual | keys, model="ramp")


def in_steps_of(step):
    return lambda values: not any(value % step for value in values)


def first(contract):
    return lambda contracts: contracts[0] == contract


def only_held(written):
    bids = [path.partition(DAY)[2] for path in written if path.endswith("/bids.csv")]
    return "/held/naive-todays_fit/bids.csv" in bids and "/bids.csv" not in bids


def guard(key, limit, shown):
    return {key: Gives(limit, says=f"{key} is {shown}", status=1, written=only_held)}


SCENES = [
    Scene(
        "order",
        portfolio({"market.product": "OWN"}),
        with_an_auction,
        bid_and_report,
        {
            "name": Gives("Own pool", member="Own pool", portfolio="Own pool"),
            "simulated": Gives(True, is_called_simulated=True, simulated=True),
            "model": Gives("like_days", model="like_days"),
            "market.period_minutes": Gives(30, periods=48),
            "market.area": Gives("FI", area="FI"),
            "market.min_price": Gives(-100, limits=(-100, 4000)),
            "market.max_price": Gives(900, limits=(-600, 900)),
            "market.lot_mw": Gives(0.25, volume_mw=in_steps_of(0.25)),
            "market.gate_closure": Gives(
                "08:30", says=LATE, gate_closure="2026-03-16T07:30:00+00:00"
            ),
            "market.gate_timezone": Gives(
                "Asia/Tokyo", says=LATE, gate_closure="2026-03-16T03:00:00+00:00"
            ),
            "market.portfolio": Gives("ACME", member="ACME"),
            "market.product": Gives("OTHER", contracts=first("OTHER-20260317-01")),
            "market.contract_pattern": Gives(
                "{product}/{day:%d}/{number}", contracts=first("OWN/17/1")
            ),
            "market.auction_file": Gives(
                "auction-{day}.json", auction="THE-AUCTION", contracts=[f"C{n}" for n in range(24)]
            ),
            "delays.load_days": Gives(
                3,
                volume_mw=rounded(on("2026-03-14", "load_kw") / 1000),
                known_until=["2026-03-14", "2026-03-16"],
            ),
            **guard("guards.max_volume_mw", 0.5, "0.5"),
            **guard("guards.max_daily_spend", 10, "10"),
            **guard("guards.max_change", 0.0001, ""),
            "bidder run --day": Gives("2026-03-18", start="2026-03-17T23:00:00Z"),
            "bidder run --model": Gives("like_days", model="like_days"),
            "bidder run --out": Gives("elsewhere", folder="elsewhere", last_entry="trial"),
        },
        usual={
            "volume_mw": rounded(NAIVE_MW),
            "start": "2026-03-16T23:00:00Z",
            "rung": "todays_fit",
            "last_entry": "written",
            "fallback": None,
        },
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "exports",
        portfolio({"sources.load.column": "net_kw"}),
        with_an_auction,
        bid,
        {
            "market.allow_selling": Gives(True, volume_mw=rounded(NAIVE_MW - EXPORT_KW / 1000)),
            "sources.load": Gives(
                HISTORY | {"column": "load_kw", "unit": "kW"}, volume_mw=rounded(NAIVE_MW)
            ),
        },
        usual={"volume_mw": lambda volumes: min(volumes) == 0},
        warns=("The bid never sells",),
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "costs",
        portfolio({"bidding.short_cost": 2, "bidding.long_cost": 2}),
        two_weeks,
        bid,
        {
            "bidding.short_cost": Gives(
                19, volume_mw=lambda mw: np.mean(mw) > NAIVE_MW.mean() + 0.2
            ),
            "bidding.long_cost": Gives(
                19, volume_mw=lambda mw: np.mean(mw) < NAIVE_MW.mean() - 0.2
            ),
        },
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "deadlines",
        portfolio(),
        two_weeks,
        bid_with_a_slow_fit,
        {
            "schedule.reserve_minutes": Gives(600, says="No time was left before gate closure"),
            "schedule.fit_time_limit_s": Gives(1e-9, says="ran out of time"),
        },
        may_warn=SHORT_HISTORY,
        forks=True,
    ),
    Scene(
        "delays",
        portfolio({"sources.imbalance_price": IMBALANCE}),
        two_weeks,
        bid_and_report,
        {
            "delays.price_days": Gives(2, known_until=["2026-03-15"] * 3),
            "delays.imbalance_price_days": Gives(
                4, known_until=["2026-03-15", "2026-03-16", "2026-03-13"]
            ),
        },
        usual={"known_until": ["2026-03-15", "2026-03-16", "2026-03-15"]},
        may_warn=(*SHORT_HISTORY, "No prices are known", "price forecast is stale"),
    ),
    Scene(
        "curves",
        responsive({"market.preset": "generic", "market.timezone": "Europe/Brussels"}),
        two_weeks,
        bid_and_report,
        {
            "market.preset": Gives("nordpool", contracts=lambda ids: len(ids or ()) == 24),
            "market.timezone": Gives("Europe/Helsinki", start="2026-03-16T22:00:00Z"),
            "market.price_tick": Gives(0.5, bid_prices=in_steps_of(0.5)),
            "market.max_points": Gives(4, most_rows=2),
            "sources.temperature": DEFAULT,
            "delays.temperature_days": Gives(
                1, says="have no temperature", known_until=["2026-03-15"] + ["2026-03-16"] * 2
            ),
            "bidding.curve": Gives("utility", curve="utility"),
            "bidder run --curve": Gives("utility", curve="utility"),
            "bidding.scenarios.count": Gives(20, prices=has(scenarios=20)),
            "models.ramp.window_days": Gives(8, **{"Learned from": begins("8 days")}),
            "models.ramp.blocks": Gives(5, marginal=lambda fit: len(fit["intercept"]) == 5),
            "models.ramp.features": DEFAULT,
            "models.ramp.penalty": Gives(0.2, **{"Penalty L": begins("0.2")}),
            "models.ramp.forgetting": Gives(2, **{"Forgetting E": begins("2")}),
        },
        usual={"variant": "few"},
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "blocks",
        responsive(
            {"bidding.curve": "blocks", "market.max_blocks": 4}
            | {"bidding.scenarios": {"file": "cheap-{day}.csv", "unit": "EUR/MWh"}}
        ),
        with_vendors,
        bid,
        {
            "market.max_blocks": Gives(2, block_mw=lambda blocks: len(blocks) == 2, blocks=2),
            "market.max_block_mw": Gives(
                0.2,
                says="are cut to market.max_block_mw (0.2)",
                block_mw=lambda blocks: max(map(max, blocks.values())) == 0.2,
            ),
            "bidding.scenarios.file": "dear-{day}.csv",
            # Ten times the prices are all beyond those at which the load responds.
            "bidding.scenarios.unit": Gives("ct/kWh", says="No blocks are bid", block_mw={}),
        },
        usual={"curve": "blocks", "prices": has(scenarios=12)},
    ),
]
