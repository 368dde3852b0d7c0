"""The content of a dispatch plan's files."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import REPORT, Files
from bidder.core.errors import InputError
from bidder.fleets.thermostats.report import DispatchReview, dispatch_report
from bidder.market.days import DeliveryDay
from bidder.operations.outputs import UTC_FORMAT, csv_file, json_file
from bidder.reports.folders import DISPATCH
from bidder.reports.page import report_or_notice

JOB = DISPATCH
MANIFEST, SETPOINTS, PERIODS = f"{JOB}.json", "setpoints.csv", "dispatch.csv"
NAMES = frozenset({SETPOINTS, PERIODS, MANIFEST, REPORT})
DECIMALS = 5


def read_setpoints(folder: Path, day: DeliveryDay) -> Floats:
    """The set-points of a plan for `day`, which are evenly spaced."""
    with suppress(OSError, ValueError, KeyError):
        table = pd.read_csv(folder / SETPOINTS)
        starts = pd.DatetimeIndex(pd.to_datetime(table["start"], format=UTC_FORMAT, utc=True))
        even = pd.date_range(day.start, day.end, periods=len(table) + 1)[:-1]
        setpoints_c = np.asarray(table["setpoint_c"], dtype=float)
        if len(table) and (starts == even).all() and np.isfinite(setpoints_c).all():
            return setpoints_c
    raise InputError(
        f"{folder / SETPOINTS} is not a plan for {day} as `bidder dispatch` writes it."
    )


def dispatch_files(review: DispatchReview) -> Files:
    page = report_or_notice(
        lambda: dispatch_report(review),
        review.warnings,
        [*review.warnings],
        lambda: summary(review),
    )
    return {
        REPORT: page,
        SETPOINTS: csv_file(_steps(review), DECIMALS),
        PERIODS: csv_file(_periods(review), DECIMALS),
        MANIFEST: json_file(summary(review)),
    }


def summary(review: DispatchReview) -> Json:
    found, day = review.dispatch, review.day
    fleet_day = found.plan.day
    costs = {
        name: {"paid": round(each.paid, 2), "stored": round(each.stored, 2)}
        for name, each in found.schedules.items()
    }
    starts = day.starts.strftime(UTC_FORMAT)
    return {
        "format": 1,
        "portfolio": review.portfolio,
        "day": str(day),
        "cleared_from": review.cleared_origin,
        "start_setpoint_c": fleet_day.first_setpoint_c,
        "step_seconds": fleet_day.settings.step_seconds,
        "undeliverable": [
            start for start, cause in zip(starts, found.causes, strict=True) if cause
        ],
        "tracking_error": {name: e and round(e, 5) for name, e in found.errors.items()},
        "cost": costs or None,
        "warnings": review.warnings,
    }


def _steps(review: DispatchReview) -> pd.DataFrame:
    plan = review.dispatch.plan
    step = pd.Timedelta(seconds=plan.day.settings.step_seconds)
    starts = pd.date_range(review.day.start, periods=plan.day.steps, freq=step)
    return pd.DataFrame({"start": starts, "setpoint_c": plan.setpoints_c, "fleet_kw": plan.step_kw})


def _periods(review: DispatchReview) -> pd.DataFrame:
    found, day = review.dispatch, review.day
    plan = found.plan
    return pd.DataFrame(
        {
            "start": day.starts,
            "end": day.starts + day.period,
            "price": review.prices,
            "cleared_kw": plan.target_kw + review.other_kw,
            "other_kw": review.other_kw,
            "target_kw": plan.target_kw,
            "planned_kw": plan.power_kw,
            "expected_error_kw": plan.error_kw,
            "closed_loop_kw": found.runs["closed_loop"].power_kw,
            "open_loop_kw": found.runs["open_loop"].power_kw,
            "setpoint_c": plan.day.by_period(plan.setpoints_c),
            "deliverable": np.where(np.array(found.causes) == "", "true", "false"),
            "cause": found.causes,
        }
    )
