"""Once the prices are out, correct each position, as `bidder intraday` does.

An hourly run takes the portfolios that set `intraday.scheduled`, an hour after their day-ahead
gate. It waits for late prices until `schedule.reserve_minutes` before the intraday gate.
"""

from typing import Any

import bidder_common as common
from airflow.sdk import Asset, dag, task, task_group

CORRECTIONS = Asset("bidder_corrections")


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context, block="intraday")


# Between its looks, it holds no worker slot.
@task.sensor(map_index_template=common.LABEL, mode="reschedule", poke_interval=120)
def wait_for_prices(scheduled: Any) -> bool:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.result_is_out(path, day)


@task(map_index_template=common.LABEL, pool=common.SOLVERS)
def correct(scheduled: Any) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.intraday(path, day)


@task_group
def portfolio(scheduled: Any) -> None:
    result = correct(scheduled)
    wait_for_prices(scheduled) >> result
    report = common.Report(task_id="report", scheduled=scheduled, result=result, asset=CORRECTIONS)
    common.ask_for_approval(report)


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_dag(priority_weight=10))
def bidder_intraday() -> None:
    portfolio.expand(scheduled=plan())


bidder_intraday()
