"""Measure the flexibility that past days delivered, as `bidder baseline` does."""

from typing import Any

import bidder_common as common
from airflow.sdk import Asset, Param, dag, task, task_group

from bidder.models.registry import BASELINE_MODELS

BASELINES = Asset("bidder_baselines")


@common.span_task
def baseline(scheduled: Any, params: Any = None) -> Any:
    from bidder.pipeline import tasks

    with common.running(scheduled) as (path, day):
        return tasks.baseline(path, day, params["to"], params["model"])


@task_group
def portfolio(scheduled: Any) -> None:
    common.Report(
        task_id="report", scheduled=scheduled, result=baseline(scheduled), asset=BASELINES
    )


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        **common.span_params(),
        "model": Param(BASELINE_MODELS[0], type="string", enum=[*BASELINE_MODELS], title="Model"),
    },
    **common.EVERY_DAG,
)
def bidder_baseline() -> None:
    portfolio.expand(scheduled=task(task_id="plan")(common.plan_span)())


bidder_baseline()
