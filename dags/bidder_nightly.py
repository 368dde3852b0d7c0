"""Bid tomorrow for each portfolio, at its own `schedule.start`.

An hourly run takes the portfolios whose time has come. A manual run bids at once.
"""

import os
from datetime import timedelta
from typing import Any

import bidder_common as common
from airflow.sdk import Param, dag, task, task_group
from bidder_common import LABEL, SOLVERS, stage

from bidder.config.portfolio import AUTO, MODEL_NAMES

# A last resort: the stages stop their own solvers in time for the gate.
SOLVING = timedelta(hours=1)


@task
def plan(**context: Any) -> list[Any]:
    return common.turns(context)


@task(map_index_template=LABEL)
def ingest(turn: Any) -> None:
    stage("ingest_each", turn)


# `bid` repeats the check, and reports its failure.
@task(map_index_template=LABEL, trigger_rule="all_done", retries=0, on_failure_callback=[])
def check(turn: Any, params: Any = None) -> Any:
    return stage("check", turn, params["model"])


@task(map_index_template=LABEL, pool=SOLVERS, retries=0, execution_timeout=SOLVING)
def fit(turn: Any, params: Any = None) -> Any:
    return stage("fit_each", turn, params["model"])


@task(map_index_template=LABEL, pool=SOLVERS, retries=0, execution_timeout=SOLVING)
def choose(turn: Any, params: Any = None) -> Any:
    return stage("choose", turn, params["model"])


@task(map_index_template=LABEL, pool=SOLVERS, trigger_rule="all_done", execution_timeout=SOLVING)
def bid(turn: Any, params: Any = None) -> Any:
    return stage("bid", turn, params["model"])


@task(map_index_template=LABEL)
def validate(turn: Any, draft: Any) -> None:
    stage("validate", turn, draft)


@task(map_index_template=LABEL, execution_timeout=SOLVING)
def export(turn: Any, draft: Any, params: Any = None) -> Any:
    return stage("export", turn, draft, params["model"])


@task_group
def portfolio(turn: Any) -> None:
    draft = bid(turn)
    result = export(turn, draft)
    ingest(turn) >> check(turn) >> fit(turn) >> choose(turn) >> draft
    validate(turn, draft) >> result
    # The last task needs a written bid, so a portfolio without one fails the run.
    report = common.Report(task_id="report", turn=turn, result=result, asset=common.BIDS)
    if os.environ.get("BIDDER_APPROVAL"):
        report >> common.Approval(task_id="approve", turn=turn, result=result)


MODEL = Param(
    None,
    type=["null", "string"],
    enum=[None, AUTO, *MODEL_NAMES],
    title="Model",
    description="Leave it empty for the portfolio's own.",
)


@dag(schedule=common.HOURLY, doc_md=__doc__, **common.daily_turn(priority_weight=10, model=MODEL))
def bidder_nightly() -> None:
    portfolio.expand(turn=plan())


bidder_nightly()
