"""Measure the flexibility that past days delivered, as `bidder baseline` does."""

from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import Asset, Param, dag, task, task_group

from bidder.config.flexibility import BASELINE_MODELS

BASELINES = Asset("bidder_baselines")


# One at a time, so that its fits cannot fill the pool that the bids need.
@task(
    map_index_template=common.LABEL,
    pool=common.SOLVERS,
    max_active_tis_per_dag=1,
    execution_timeout=timedelta(hours=12),
)
def baseline(turn: Any, params: Any = None) -> Any:
    return common.stage("baseline", turn, params["to"], params["model"])


@task_group
def portfolio(turn: Any) -> None:
    common.Report(task_id="report", turn=turn, result=baseline(turn), asset=BASELINES)


@dag(
    schedule=None,
    default_args=common.DEFAULTS,
    on_failure_callback=common.alert_failed_run,
    doc_md=__doc__,
    tags=["bidder"],
    params={
        "portfolio": common.portfolio_param(),
        "from": Param(type="string", format="date", title="First day"),
        "to": Param(type="string", format="date", title="Last day"),
        "model": Param(BASELINE_MODELS[0], type="string", enum=[*BASELINE_MODELS], title="Model"),
    },
)
def bidder_baseline() -> None:
    portfolio.expand(turn=task(task_id="plan")(common.plan_span)())


bidder_baseline()
