"""Find what each portfolio's homes can bid tomorrow, as `bidder flexibility` does.

An hourly run takes the portfolios whose `schedule.start` has come. A manual run starts at once.
"""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import Asset, dag, task, task_group

HOME_BIDS = Asset("bidder_home_offers")


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context, block="homes")


@task(map_index_template=common.LABEL, pool=common.SOLVERS, execution_timeout=timedelta(hours=1))
def flexibility(scheduled: Any) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.flexibility(path, day)


@task_group
def portfolio(scheduled: Any) -> None:
    common.Report(
        task_id="report", scheduled=scheduled, result=flexibility(scheduled), asset=HOME_BIDS
    )


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_dag())
def bidder_flexibility() -> None:
    portfolio.expand(scheduled=plan())


bidder_flexibility()
