"""Bid tomorrow for each portfolio, at its own `schedule.start`.

An hourly run takes the portfolios whose time has come. A manual run bids at once.
"""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import Param, dag, task, task_group
from bidder_common import LABEL, SOLVERS

from bidder.config.models import AUTO, MODEL_NAMES

# A last resort: the stages stop their own waiting and solving in time for the gate.
TIME_LIMIT = timedelta(hours=6)


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context)


@task(map_index_template=LABEL, execution_timeout=TIME_LIMIT)
def ingest(scheduled: Any) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.ingest(path, day)


# It also runs after a failed ingest, since the store may hold enough.
@task(map_index_template=LABEL, pool=SOLVERS, trigger_rule="all_done", execution_timeout=TIME_LIMIT)
def bid(scheduled: Any, unstored: Any, params: Any = None) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.bid(path, day, params["model"], unstored)


# The lowest priority, so that every portfolio's bid comes before any portfolio's review.
@task(
    map_index_template=LABEL,
    pool=SOLVERS,
    retries=0,
    execution_timeout=timedelta(hours=1),
    weight_rule="absolute",
    priority_weight=1,
)
def review(scheduled: Any, result: Any) -> None:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        tasks.review(path, day, result)


@task_group
def portfolio(scheduled: Any) -> None:
    result = bid(scheduled, ingest(scheduled))
    review(scheduled, result)
    # This task needs a bid that can be submitted, so a portfolio without one fails the run.
    report = common.Report(task_id="report", scheduled=scheduled, result=result, asset=common.BIDS)
    common.ask_for_approval(report)


MODEL = Param(
    None,
    type=["null", "string"],
    enum=[None, AUTO, *MODEL_NAMES],
    title="Model",
    description="Leave it empty for the portfolio's own.",
)


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_dag(priority_weight=10, model=MODEL))
def bidder_nightly() -> None:
    portfolio.expand(scheduled=plan())


bidder_nightly()
