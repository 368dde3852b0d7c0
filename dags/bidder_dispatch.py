"""After the auction, plan how each thermostat fleet follows its bid, as `bidder dispatch` does.

An hourly run takes the portfolios whose `thermostats.start` has come. A manual run plans at once.
"""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import dag, task, task_group


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context, block="thermostats")


# The retries wait for a late auction.
@task(
    map_index_template=common.LABEL,
    pool=common.SOLVERS,
    retries=8,
    retry_delay=timedelta(minutes=15),
)
def dispatch(scheduled: Any) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.dispatch(path, day)


@task_group
def portfolio(scheduled: Any) -> None:
    common.Report(
        task_id="report", scheduled=scheduled, result=dispatch(scheduled), asset=common.PLANS
    )


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_dag())
def bidder_dispatch() -> None:
    portfolio.expand(scheduled=plan())


bidder_dispatch()
