"""Keep each portfolio's books up to date, as `bidder settle` does."""

from typing import Any

import bidder_common as common
from airflow.sdk import Asset, CronTriggerTimetable, dag, task, task_group
from airflow.sdk.exceptions import AirflowSkipException

from bidder.core.errors import NoBids

SETTLEMENTS = Asset("bidder_settlements")


@common.span_task
def settle(scheduled: Any, params: Any = None) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, _):
        try:
            return tasks.settle(path, params["from"], params["to"])
        except NoBids as error:
            raise AirflowSkipException(str(error)) from None


@task_group
def portfolio(scheduled: Any) -> None:
    common.Report(
        task_id="report", scheduled=scheduled, result=settle(scheduled), asset=SETTLEMENTS
    )


@dag(
    schedule=CronTriggerTimetable("0 20 * * *", timezone="UTC"),  # far from any gate
    doc_md=__doc__,
    params={
        "portfolio": common.portfolio_param(),
        "from": common.day_param("First day", "Leave it empty for that of the first bid."),
        "to": common.day_param("Last day", "Leave it empty for the newest."),
    },
    **common.SCHEDULED,
)
def bidder_settlement() -> None:
    portfolio.expand(scheduled=task(task_id="plan")(common.plan_span)())


bidder_settlement()
