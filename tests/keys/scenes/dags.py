"""The keys that only Airflow's scheduling reads, seen through the function that the DAGs call."""

from datetime import UTC, datetime
from pathlib import Path

from bidder.operations import schedule
from tests.fleets.portfolios import FLEET
from tests.keys.effects import Gives, Scene
from tests.keys.inputs import nothing, portfolio


def hours_due(_):
    """The hours of UTC at which each DAG has work."""
    ticks = [datetime(2026, 3, 16, hour, tzinfo=UTC) for hour in (2, 3, 4, 12, 13, 14)]
    return {
        block or "bid": [t.hour for t in ticks if schedule.due(Path(), t, None, block=block)]
        for block in (None, "intraday", "thermostats")
    }


SCENES = [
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
    )
]
