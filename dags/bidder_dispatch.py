"""After the auction, plan how each thermostat fleet follows its bid, as `bidder dispatch` does.

An hourly run takes the portfolios whose `thermostats.start` has come. A manual run plans at once.
"""

from datetime import UTC, datetime, timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import dag, task, task_group

LONGEST_WAIT = timedelta(hours=2)  # for a late auction


@task
def plan(**context: Any) -> list[Any]:
    return common.scheduled_runs(context, block="thermostats")


# Between its looks, it holds no worker slot.
@task.sensor(map_index_template=common.LABEL, mode="reschedule", poke_interval=120)
def wait_for_prices(scheduled: Any, **context: Any) -> bool:
    from bidder.pipeline import tasks

    # The sensor's own timeout would end the wait without saying what is still missing.
    first_look = context["ti"].get_first_reschedule_date(context) or datetime.now(UTC)
    with common.running(scheduled) as (path, day):
        return tasks.purchase_is_known(path, day, first_look + LONGEST_WAIT)


@task(map_index_template=common.LABEL, pool=common.SOLVERS)
def dispatch(scheduled: Any) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.dispatch(path, day)


@task_group
def portfolio(scheduled: Any) -> None:
    result = dispatch(scheduled)
    wait_for_prices(scheduled) >> result
    common.Report(task_id="report", scheduled=scheduled, result=result, asset=common.PLANS)


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_dag())
def bidder_dispatch() -> None:
    portfolio.expand(scheduled=plan())


bidder_dispatch()
