"""Find what each portfolio's homes can offer tomorrow, as `bidder flexibility` does.

An hourly run takes the portfolios whose `schedule.start` has come. A manual run starts at once.
"""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import Asset, dag, task, task_group

OFFERS = Asset("bidder_home_offers")


@task
def plan(**context: Any) -> list[Any]:
    return common.turns(context, fleet="homes")


@task(map_index_template=common.LABEL, pool=common.SOLVERS, execution_timeout=timedelta(hours=1))
def flexibility(turn: Any) -> Any:
    with common.pipeline(turn) as tasks:
        return tasks.flexibility(turn["path"], turn["day"])


@task_group
def portfolio(turn: Any) -> None:
    common.Report(task_id="report", turn=turn, result=flexibility(turn), asset=OFFERS)


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_turn())
def bidder_flexibility() -> None:
    portfolio.expand(turn=plan())


bidder_flexibility()
