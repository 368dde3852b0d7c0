"""After the auction, plan how each thermostat fleet follows its bid, as `bidder dispatch` does.

An hourly run takes the portfolios whose `thermostats.start` has come. A manual run plans at once.
"""

from datetime import UTC, datetime, timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import CronTriggerTimetable, dag, task, task_group


@task
def plan(**context: Any) -> list[Any]:
    return common.turns(context, fleet="thermostats")


# The retries wait for a late auction.
@task(
    map_index_template=common.LABEL,
    pool=common.SOLVERS,
    retries=8,
    retry_delay=timedelta(minutes=15),
)
def dispatch(turn: Any) -> Any:
    return common.stage("dispatch", turn)


@task_group
def portfolio(turn: Any) -> None:
    common.Report(task_id="report", turn=turn, result=dispatch(turn), asset=common.PLANS)


@dag(
    schedule=CronTriggerTimetable("0 * * * *", timezone="UTC"),
    start_date=datetime(2015, 1, 1, tzinfo=UTC),
    catchup=False,
    default_args=common.DEFAULTS,
    on_failure_callback=common.alert_failed_run,
    doc_md=__doc__,
    tags=["bidder"],
    params={
        "portfolio": common.portfolio_param(),
        "day": common.day_param("Delivery day", "Leave it empty for tomorrow in each market."),
    },
)
def bidder_dispatch() -> None:
    portfolio.expand(turn=plan())


bidder_dispatch()
