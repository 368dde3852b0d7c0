"""Format numbers, times and test results for reports and messages."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidder.settlement.metrics import MIN_DAYS, DieboldMariano, Interval

SIGNIFICANT = 0.05
VERDICT_DAYS = 21  # a few price spikes decide a sum of money, and fewer days may have seen none


def number(value: float | None, digits: int | None = None, signed: bool = False) -> str:
    """A number as text, by default to about three figures, so that a small pool is not zero."""
    if value is None or not math.isfinite(value):
        return "–"
    if digits is None:
        size = abs(round(value, 6))
        digits = min(max(2 - math.floor(math.log10(size)), 0), 4) if size else 0
    text = f"{abs(value):,.{digits}f}"
    if not round(value, digits):
        return text
    return ("−" if value < 0 else "+" if signed else "") + text


def exact(trade_mw: float) -> str:
    """A trade as text, with its sign and every digit that the order's file has."""
    return number(trade_mw, 6, signed=True).rstrip("0").rstrip(".")


def money(value: float | None, signed: bool = False) -> str:
    return number(value, 2 if value and abs(value) < 100 else 0, signed)


def decimals_of(values: ArrayLike) -> int:
    """The fewest decimals that show all of these values exactly, up to six."""
    array = np.asarray(values, dtype=float)
    return next((n for n in range(6) if np.allclose(array, array.round(n), 0, 1e-9)), 6)


def per_mwh(amount: float, energy_mwh: float) -> float | None:
    return amount / energy_mwh if abs(energy_mwh) > 1e-6 else None


def money_verdict(bounds: Interval, days: int) -> str:
    """Whether a saving is "good" or "bad", or nothing if luck could explain it."""
    if not bounds or days < VERDICT_DAYS:
        return ""
    return "good" if bounds[0] > 0 else "bad" if bounds[1] < 0 else ""


def listed_days(days: Sequence[str]) -> str:
    """The last few of some ISO dates, in words."""
    earlier = f" and {count(len(days) - 5, 'earlier day')}" * (len(days) > 5)
    return ", ".join(long_day(date.fromisoformat(day)) for day in days[-5:]) + earlier


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def kind(curve: str) -> str:
    return curve if curve == "blocks" else f"{curve} curve{'s' * (' and ' in curve)}"


def long_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def local_time(moment: datetime, timezone: str) -> str:
    local = moment.astimezone(ZoneInfo(timezone))
    return f"{long_day(local)}, {local:%H:%M %Z}"


def clock_labels(local: pd.DatetimeIndex, pattern: str = "%H:%M") -> list[str]:
    """Distinct labels: a time that the clock shows twice gets its zone's name."""
    labels = [moment.strftime(pattern) for moment in local.to_pydatetime()]
    seen = Counter(labels)
    return [f"{text} {local[i]:%Z}" if seen[text] > 1 else text for i, text in enumerate(labels)]


def comparison(test: DieboldMariano | None, days: int, brief: bool = False) -> str:
    """A Diebold-Mariano test on imbalance volume, in plain words."""
    if test is None:
        return "too few days to tell" if days < MIN_DAYS else "no difference"
    side = "better" if test.statistic < 0 else "worse"
    p = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    verdict = f"clearly {side}" if test.p_value < SIGNIFICANT else f"{side}, may be luck"
    return verdict if brief else f"{verdict} ({p})"
