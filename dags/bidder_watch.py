"""Alert when gate closure nears with no bid.

A DAG of its own, so that it also runs when `bidder_nightly` is paused, stuck or never started.
Each completed watch pings `BIDDER_HEARTBEAT_URL`, if that is set, brings the orders'
records up to date and rewrites the index page.
"""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import CronTriggerTimetable, dag, task

from bidder.operations import heartbeat, monitoring


@task(retries=0, priority_weight=1000, execution_timeout=timedelta(minutes=10))
def watch(**context: Any) -> None:
    with common.no_retry_on_bad_input():
        monitoring.watch_gates(common.config_folder(), common.moment(context))
    heartbeat.ping()
    monitoring.refresh_index(common.config_folder())


@dag(
    schedule=CronTriggerTimetable("*/15 * * * *", timezone="UTC"),
    max_active_runs=1,
    is_paused_upon_creation=False,
    doc_md=__doc__,
    **common.SCHEDULED,
)
def bidder_watch() -> None:
    watch()


bidder_watch()
