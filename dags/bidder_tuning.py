"""Search the hyperparameters for the coming week, two hours before Monday's bid starts."""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import CronTriggerTimetable, dag, task


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context, weekly=True)


@task(
    map_index_template=common.LABEL,
    pool=common.SOLVERS,
    execution_timeout=timedelta(hours=1),
    outlets=[common.TUNING],
)
def tune(scheduled: Any) -> None:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        tasks.tune(path, day)


@dag(
    # Sunday morning falls on a Saturday or Sunday of UTC in every market.
    schedule=CronTriggerTimetable("0 * * * 6,0", timezone="UTC"),
    doc_md=__doc__,
    params={
        "portfolio": common.portfolio_param(),
        "day": common.day_param("A day of the week to tune", "Leave it empty for next Monday."),
    },
    **common.SCHEDULED,
)
def bidder_tuning() -> None:
    tune.expand(scheduled=plan())


bidder_tuning()
