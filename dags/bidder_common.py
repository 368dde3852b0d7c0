"""What joins the library to Airflow: secrets, retries, alerts, links and approval."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import (
    Asset,
    BaseOperator,
    BaseOperatorLink,
    Connection,
    CronTriggerTimetable,
    Param,
    XComArg,
    task,
)
from airflow.sdk.exceptions import (
    AirflowFailException,
    AirflowNotFoundException,
    AirflowSkipException,
)

from bidder.core import secrets
from bidder.core.errors import BidderError, InputError, InvalidBid
from bidder.operations import alerts, approval, monitoring, schedule

SOLVERS, WATCH = "bidder_solvers", "bidder_watch"
BIDS, TUNING, BACKTESTS = (Asset(f"bidder_{name}") for name in ("bids", "tuning", "backtests"))
PLANS, APPROVED = Asset("bidder_dispatch_plans"), Asset("bidder_approved_orders")
HOURLY = CronTriggerTimetable("0 * * * *", timezone="UTC")
# A bid does without these tasks.
DISPENSABLE = {"portfolio.ingest": "the bid goes on", "portfolio.review": "the bid stands"}
URL_SCHEMES = {"postgres": "postgresql", "postgresql": "postgresql", "smtp": "smtp"}


def connection_secret(name: str) -> str | None:
    """A connection's password, or its URL if it is to PostgreSQL or a mail server."""
    try:
        found = Connection.get(name)
    except AirflowNotFoundException:
        return None
    if found.host and (scheme := URL_SCHEMES.get(found.conn_type)):
        login = f"{quote(found.login or '', safe='')}:{quote(found.password or '', safe='')}@"
        place = f"{found.host}:{found.port}" if found.port else found.host
        scheme = "smtps" if (scheme, found.port) == ("smtp", 465) else scheme
        # Such extras as sslmode must not be lost.
        query = "&".join(f"{quote(k)}={quote(str(v))}" for k, v in found.extra_dejson.items())
        path = quote(found.schema or "") + (f"?{query}" if query else "")
        return f"{scheme}://{login if found.login else ''}{place}/{path}"
    if not found.password:
        raise InputError(f"Put the secret in the password field of the Airflow connection {name}.")
    return str(found.password)


secrets.lookups.append(connection_secret)


def config_folder() -> Path:
    return Path(os.environ.get("BIDDER_CONFIG_DIR") or Path(__file__).parents[1] / "config")


def moment(context: Any) -> datetime:
    """The time that a run stands for, however late or often its tasks run."""
    when: datetime = context.get("logical_date") or context["dag_run"].run_after
    return datetime.fromtimestamp(when.timestamp(), UTC)


def scheduled_runs(
    context: Any, weekly: bool = False, block: schedule.Extra | None = None
) -> list[schedule.ScheduledRun]:
    run, params = context["dag_run"], context["params"]
    portfolio, day = params["portfolio"], params["day"]
    with no_retry_on_bad_input():
        if run.run_type not in ("scheduled", "backfill"):
            return schedule.requested(
                config_folder(), moment(context), portfolio, day, weekly=weekly, block=block
            )
        if day:
            raise InputError("A backfill takes its days from its dates. Leave `day` empty.")
        if portfolio:  # refuses an unknown name
            schedule.requested(config_folder(), moment(context), portfolio, None)
        live = run.run_id if run.run_type == "scheduled" else None
        due = schedule.due(config_folder(), moment(context), live, weekly=weekly, block=block)
        return [
            scheduled for scheduled in due if not portfolio or scheduled["portfolio"] == portfolio
        ]


@contextmanager
def no_retry_on_bad_input() -> Iterator[None]:
    try:
        yield
    except (InputError, InvalidBid) as error:
        raise AirflowFailException(str(error)) from None


@contextmanager
def running(scheduled: schedule.ScheduledRun) -> Iterator[tuple[str, str]]:
    """Gives the portfolio's path and the day, and fails the task for good on bad input.

    Tasks import `bidder.pipeline.tasks` when they run, since it is too heavy for parsing.
    """
    if scheduled["error"] or not scheduled["day"]:
        raise AirflowFailException(scheduled["error"])
    with no_retry_on_bad_input():
        yield scheduled["path"], scheduled["day"]


class AlertedFailure(AirflowFailException):
    """A failure that has sent its own alert."""


def alert_failure(context: Any) -> None:
    """Send an alert after a task's last try. Airflow cannot call this if the task is killed."""
    ti, error, scheduled = context["ti"], context.get("exception"), {}
    with suppress(Exception):  # an alert without the name is better than none
        if ti.map_index >= 0:
            scheduled = ti.xcom_pull(task_ids="plan")[ti.map_index]
    if ti.task_id in DISPENSABLE and scheduled.get("error"):
        return  # the bid task reports it
    # Only our own messages are known to hold no secret.
    if isinstance(error, BidderError | AirflowFailException):
        detail = str(error)
    else:
        cause = type(error).__name__ if isinstance(error, BaseException) else "It was stopped"
        detail = f"{cause}. See the task's log."
    headline = f"{ti.task_id.removeprefix('portfolio.')} failed in {ti.dag_id}"
    if ti.task_id in DISPENSABLE:
        headline += f", and {DISPENSABLE[ti.task_id]}"
    if ti.task_id != "portfolio.ingest":  # the only one whose failure never fails the run
        monitoring.note_explained(f"{ti.dag_id} {ti.run_id}")
    if isinstance(error, AlertedFailure):
        return
    link = getattr(ti, "log_url", None)
    alert = alerts.Alert(
        "failure", scheduled.get("portfolio"), scheduled.get("day"), headline, detail, link
    )
    # What fails on every tick is reported once a day.
    ticking = not scheduled and context["dag_run"].run_type == "scheduled"
    alerts.send(alert, f"{moment(context).date()} {detail}" if ticking else str(ti.id))


def alert_failed_run(context: Any) -> None:
    """Send an alert for a failed run whose tasks sent none, as when one is killed."""
    run = context["dag_run"]
    if not monitoring.is_explained(f"{run.dag_id} {run.run_id}"):
        detail = f"See the run {run.run_id}. A task may have been killed for want of memory."
        alert = alerts.Alert("failure", None, None, f"a run of {run.dag_id} failed", detail)
        alerts.send(alert, str(moment(context).date()) if run.dag_id == WATCH else run.run_id)


DEFAULTS = {
    "retries": 2,
    "retry_delay": timedelta(seconds=30),
    "execution_timeout": timedelta(minutes=15),
    "on_failure_callback": alert_failure,
    "weight_rule": "upstream",  # finish a portfolio before starting another
}
LABEL = "{{ (ti.task.op_kwargs.get('scheduled') or ti.task.op_args[0]).label }}"
EVERY_DAG: dict[str, Any] = {
    "default_args": DEFAULTS,
    "on_failure_callback": alert_failed_run,
    "tags": ["bidder"],
}
SCHEDULED: dict[str, Any] = EVERY_DAG | {
    "start_date": datetime(2015, 1, 1, tzinfo=UTC),
    "catchup": False,
}


def span_task(function: Callable[..., Any]) -> Any:
    """Make a task that works on past days: one at a time, and outside the pool that bids need.

    It takes Airflow's default pool, since a pool of its own would not exist in older deployments.
    """
    return task(
        map_index_template=LABEL,
        max_active_tis_per_dag=1,
        execution_timeout=timedelta(hours=12),
    )(function)


def portfolio_param() -> Param:
    description = "The name in its file. Leave it empty for all."
    return Param(None, type=["null", "string"], title="Portfolio", description=description)


def span_params() -> dict[str, Param]:
    return {
        "portfolio": portfolio_param(),
        "from": Param(type="string", format="date", title="First day"),
        "to": Param(type="string", format="date", title="Last day"),
    }


def plan_span(**context: Any) -> list[Any]:
    """The portfolios that a form with `portfolio` and `from` asks for."""
    params, when = context["params"], moment(context)
    with no_retry_on_bad_input():
        return schedule.requested(config_folder(), when, params["portfolio"], params["from"])


def day_param(title: str, description: str) -> Param:
    return Param(None, type=["null", "string"], format="date", title=title, description=description)


def daily_dag(priority_weight: int = 1, **params: Param) -> dict[str, Any]:
    """The arguments of a DAG that runs each portfolio once for each delivery day."""
    day = day_param("Delivery day", "Leave it empty for tomorrow in each market.")
    return SCHEDULED | {
        "default_args": DEFAULTS | {"priority_weight": priority_weight},
        "params": {"portfolio": portfolio_param(), "day": day, **params},
    }


class ReportLink(BaseOperatorLink):
    name = "Report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return alerts.report_link(operator.result["directory"])


class Report(BaseOperator):
    """Link to a result's report, and announce it as an event of its asset."""

    template_fields = ("scheduled", "result")
    operator_extra_links = (ReportLink(),)

    def __init__(self, *, scheduled: Any, result: Any, asset: Asset, **kwargs: Any) -> None:
        super().__init__(
            outlets=[asset], map_index_template="{{ ti.task.scheduled.label }}", **kwargs
        )
        self.scheduled, self.result = scheduled, result

    def execute(self, context: Any) -> str:
        directory, (asset,) = self.result["directory"], self.outlets
        if withheld := self.result.get("withheld"):
            raise AlertedFailure(f"The exchange's file is withheld. {withheld}")
        link = alerts.report_link(directory)
        about = {
            "portfolio": self.scheduled["portfolio"],
            "day": self.scheduled["day"],
            "report": link,
        }
        context["outlet_events"][asset].extra = about | {"directory": directory}
        if asset == PLANS:
            monitoring.announce_plan(directory)
        return link


class Approval(HITLOperator):
    """Ask for a decision on a written order, and record it as `bidder approve` does."""

    template_fields = ("scheduled", "result")

    def __init__(self, *, scheduled: Any, result: Any, **kwargs: Any) -> None:
        super().__init__(
            subject="Approve the bid",
            options=["Approve", "Reject"],
            response_timeout=timedelta(hours=1),  # `execute` sets the real one
            map_index_template="{{ ti.task.scheduled.label }}",
            **kwargs,
        )
        self.scheduled, self.result = scheduled, result

    def execute(self, context: Any) -> None:
        with no_retry_on_bad_input():
            rule = approval.approval_rule()
        if rule is None or context["dag_run"].run_type == "backfill" or not self.result["is_order"]:
            raise AirflowSkipException("This bid needs no approval.")
        directory, now = self.result["directory"], datetime.now(UTC)
        gate, noun = datetime.fromisoformat(self.result["gate_closure"]), self.result["kind"]
        self.response_timeout = rule.wait_at(now, gate)
        self.defaults = ["Approve" if rule.approve_by_default else "Reject"]
        self.subject = f"Approve the {noun} for {self.scheduled['label']}"
        terms = (
            f"With no answer by {now + self.response_timeout:%H:%M} UTC, the decision is "
            f"{self.defaults[0]}. A rejected {noun}'s files stay, marked as not to be submitted."
        )
        fallback = f"**This {noun} is a fallback.** " if self.result["fallback"] else ""
        self.body = f"{fallback}[Read the report]({alerts.report_link(directory)}). {terms}"
        about, ti = (self.scheduled["portfolio"], self.scheduled["day"]), context["ti"]
        alert = alerts.Alert("approval", *about, f"the {noun} awaits approval", terms, ti.log_url)
        alerts.send(alert, str(ti.id))
        super().execute(context)  # type: ignore[no-untyped-call]

    def execute_complete(self, context: Any, event: dict[str, Any]) -> Any:
        from bidder.pipeline import tasks

        answer = super().execute_complete(context, event)
        user, approved = answer["responded_by_user"], answer["chosen_options"] == ["Approve"]
        by = None if event.get("timedout") or not user else user["name"]
        try:
            with running(self.scheduled) as (path, day):
                decided = tasks.decide(path, day, self.result, approved, by)
        except BidderError as error:  # a retry would find the same answer
            raise AirflowFailException(str(error)) from None
        context["ti"].xcom_push("decision", decided)
        return decided["decision"]


@task(map_index_template=LABEL, outlets=[APPROVED])
def approved(scheduled: Any, result: Any, decided: Any, **context: Any) -> None:
    """Announce an approved order as an event of its asset. A skipped task sends none."""
    if decided["decision"] != "approved":
        raise AirflowSkipException("The order was rejected.")
    about = {key: scheduled[key] for key in ("portfolio", "day")} | decided
    about |= {key: result[key] for key in ("kind", "directory", "run_id")}
    context["outlet_events"][APPROVED].extra = about


def ask_for_approval(report: Report) -> None:
    """Follow an order's report with its approval, if that is switched on."""
    if os.environ.get("BIDDER_APPROVAL"):
        asking = Approval(task_id="approve", scheduled=report.scheduled, result=report.result)
        report >> asking
        approved(report.scheduled, report.result, XComArg(asking, key="decision"))
