"""Bid tomorrow for the portfolio file `$BIDDER_CONFIG`."""

import os
from datetime import UTC, datetime
from typing import Any

from airflow.sdk import CronTriggerTimetable, Param, dag, task


def _config() -> str:
    return os.environ["BIDDER_CONFIG"]


@dag(
    schedule=CronTriggerTimetable("0 5 * * *", timezone="Europe/Brussels"),
    start_date=datetime(2015, 1, 1, tzinfo=UTC),
    catchup=False,
    params={
        "day": Param(None, type=["null", "string"], format="date"),
        "model": Param(None, type=["null", "string"]),
    },
)
def bidder_nightly() -> None:
    @task
    def ingest(**context: Any) -> str:
        from bidder.config import load_config
        from bidder.pipeline import tasks

        tasks.ingest(_config())
        moment = context.get("logical_date") or context["dag_run"].run_after
        return context["params"]["day"] or str(load_config(_config()).market.day_after(moment))

    @task
    def check(day: Any) -> list[str]:
        from bidder.pipeline import tasks

        return tasks.check(_config(), day)

    @task
    def fit(day: Any, model: str) -> str:
        from bidder.pipeline import tasks

        return tasks.fit(_config(), day, model)

    @task
    def bid_and_export(day: Any, **context: Any) -> str:
        from bidder.pipeline import tasks

        return tasks.bid_and_export(_config(), day, context["params"]["model"])

    day = ingest()
    fit.partial(day=day).expand(model=check(day)) >> bid_and_export(day)


bidder_nightly()
