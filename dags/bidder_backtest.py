"""Replay and settle past days, as `bidder backtest` does."""

from typing import Any

import bidder_common as common
from airflow.sdk import Param, dag, task, task_group

from bidder.config.models import AUTO, MODEL_NAMES


@common.span_task
def backtest(scheduled: Any, params: Any = None) -> Any:
    from bidder.pipeline import tasks

    options = (
        params[key] for key in ("to", "models", "curve", "fit_until", "hindsight", "intraday")
    )
    with common.running(scheduled) as (path, day):
        return tasks.backtest(path, day, *options)


@task_group
def portfolio(scheduled: Any) -> None:
    common.Report(
        task_id="report", scheduled=scheduled, result=backtest(scheduled), asset=common.BACKTESTS
    )


@dag(
    schedule=None,
    doc_md=__doc__,
    params={
        **common.span_params(),
        "models": Param(
            None,
            type=["null", "array"],
            items={"type": "string", "enum": [AUTO, *MODEL_NAMES]},
            examples=[AUTO, *MODEL_NAMES],
            title="Models",
            description="Leave it empty for the portfolio's own, and naive.",
        ),
        "curve": Param(
            None,
            type=["null", "string"],
            enum=[None, "response", "utility", "blocks"],
            title="Curve",
        ),
        "fit_until": common.day_param("Fit until", "Fit once, on the window that ends here."),
        "hindsight": Param(False, type="boolean", title="Hindsight"),
        "intraday": Param(False, type="boolean", title="Replay the intraday correction"),
    },
    **common.EVERY_DAG,
)
def bidder_backtest() -> None:
    portfolio.expand(scheduled=task(task_id="plan")(common.plan_span)())


bidder_backtest()
