"""The DAGs' parameters, seen in what a run writes, and the keys that say when a DAG has work."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from bidder.operations import schedule
from tests.fleets.portfolios import FLEET
from tests.keys.effects import AFTERNOON, LATER, MORNING, Gives, Scene, after, write_yaml
from tests.keys.inputs import DAY, RAMP, WEATHER, nothing, portfolio
from tests.keys.outputs import order, sql
from tests.keys.scenes import afternoon, homes, models, thermostats

NEXT_DAY, NEXT_START = "2026-03-18", "2026-03-17T23:00:00Z"
POOL = portfolio(
    WEATHER | {"models.ramp": RAMP, "bidding.curve": "response"},
    intraday=afternoon.CORRECTED["intraday"],
)
BASELINES = portfolio(
    WEATHER | models.HEATING, models={"mixture": models.MIXTURE, "end_to_end": {"agent": "total"}}
)
TUNED = portfolio(WEATHER | {"models.ramp": {"window_days": 8, "blocks": 2}}, model="ramp")


def hours_due(_):
    """The hours of UTC at which each DAG has work."""
    ticks = [datetime(2026, 3, 16, hour, tzinfo=UTC) for hour in (2, 3, 4, 12, 13, 14)]
    return {
        block or "bid": [t.hour for t in ticks if schedule.due(Path(), t, None, block=block)]
        for block in (None, "intraday", "thermostats")
    }


@after(homes.prepare)
def with_bids(desk):
    """Write two days' bids for this portfolio, and one for the other."""
    for name, day in [("other", DAY), ("test", DAY), ("test", NEXT_DAY)]:
        desk.use(POOL | {"name": name})
        desk.give(f"run portfolio.yaml --day {day} --only")


def dag(name, task, settings, form, read, table, at=MORNING, prepare=with_bids, marks=models.SLOW):
    """Make the scene of a DAG whose folder holds the portfolio twice, as "test" and as "other"."""

    def observe(desk):
        write_yaml(Path("other.yaml"), settings | {"name": "other"})
        desk.trigger(f"bidder_{name}", task, {"portfolio": "test"} | form, at)
        folders = {part for path in desk.notes["written"] for part in Path(path).parts}
        return {"whose": folders & {"test", "other"}} | read(desk)

    table = {"portfolio": Gives("other", whose={"other"})} | table
    table = {f"dag bidder_{name} {key}": each for key, each in table.items()}
    return Scene(f"dag {name}", settings, prepare, observe, table, marks=marks)


def first_start(name):
    return lambda desk: {"start": pd.read_csv(desk.folder_of(name) / name)["start"][0]}


def tunings(_):
    found = sql("SELECT portfolio, day FROM records WHERE kind = 'tuning'")
    return {"whose": {name for name, _ in found}, "weeks": [day for _, day in found]}


ANOTHER_DAY = {"day": Gives(NEXT_DAY, start=NEXT_START)}
SPAN = {"from": "2026-03-14", "to": "2026-03-15", "model": "mixture"}
SCENES = [
    dag(
        "nightly",
        "portfolio.bid",
        POOL,
        {"day": DAY, "model": "like_days"},
        order,
        ANOTHER_DAY | {"model": Gives("arx", model="arx")},
    ),
    dag(
        "intraday",
        "portfolio.correct",
        POOL,
        {"day": DAY},
        first_start("bids.csv"),
        ANOTHER_DAY,
        at="2026-03-17T13:00Z",
    ),
    dag(
        "settlement",
        "portfolio.settle",
        POOL,
        {"from": DAY, "to": DAY},
        afternoon.settlement,
        {
            "from": Gives("2026-03-16", days=["2026-03-16", DAY]),
            "to": Gives(NEXT_DAY, days=[DAY, NEXT_DAY]),
        },
        at=LATER,
    ),
    dag(
        "dispatch",
        "portfolio.dispatch",
        thermostats.BOUGHT | {"awarded": {"file": "even.csv"}},
        {"day": DAY},
        first_start("dispatch.csv"),
        ANOTHER_DAY,
        at=AFTERNOON,
        prepare=thermostats.with_awards,
    ),
    dag(
        "flexibility",
        "portfolio.flexibility",
        portfolio(homes=homes.SEARCH | {"kinds": [homes.CELL]}),
        {"day": DAY},
        first_start("trajectories.csv"),
        ANOTHER_DAY,
    ),
    dag(
        "tuning",
        "tune",
        TUNED,
        {"day": DAY},
        tunings,
        {"day": Gives("2026-03-15", weeks=["2026-03-09"])},
    ),
    dag(
        "backtest",
        "portfolio.backtest",
        POOL,
        {"from": DAY, "to": NEXT_DAY, "models": ["ramp"]},
        models.replay,
        {
            "from": Gives(NEXT_DAY, scored_days={"ramp": 1}),
            "to": Gives(DAY, span=("2026-03-16T23:00:00Z", "2026-03-17T22:00:00Z")),
            "models": Gives(["ramp", "like_days"], scored_days={"ramp": 2, "like_days": 2}),
            "curve": Gives("utility", listed=lambda text: "utility" in text),
            "fit_until": Gives("2026-03-12", fitted_to=["2026-03-12"]),
            "hindsight": Gives(True, hindsight=True),
            "intraday": Gives(True, corrected=["ramp"]),
        },
        at=LATER,
    ),
    dag(
        "baseline",
        "portfolio.baseline",
        BASELINES,
        SPAN,
        models.measurement,
        {
            "from": Gives("2026-03-15", span=("2026-03-14T23:00:00Z", 24)),
            "to": Gives("2026-03-14", span=("2026-03-13T23:00:00Z", 24)),
            "model": "end_to_end",
        },
        marks=models.JAX,
    ),
    Scene(
        "dags",
        portfolio(thermostats=FLEET),
        nothing,
        hours_due,
        {
            "schedule.start": Gives("03:00", bid=[2]),
            "market.local_timezone": Gives("Europe/Helsinki", bid=[3], thermostats=[12]),
            "intraday.scheduled": Gives(True, intraday=[12]),
            "thermostats.start": Gives("15:30", thermostats=[14]),
        },
        usual={"bid": [4], "intraday": [], "thermostats": [13]},
    ),
]
