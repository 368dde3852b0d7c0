"""Is this view fit to bid from, and what should a reviewer know about its data?"""

from dataclasses import dataclass

import numpy as np

from bidder.data import history as columns
from bidder.data.history import History
from bidder.errors import InputError, NotEnoughHistory

MIN_HISTORY_DAYS = 7
MAX_METER_AGE_DAYS = 28
COVERAGE_DAYS = 35


@dataclass(frozen=True)
class Finding:
    check: str
    message: str
    is_fallback: bool = False  # the bid rests on a substitute for this data


def check_history(history: History) -> list[Finding]:
    """Raise where no honest bid can be made, and list what is odd otherwise."""
    day, metered = history.day, history.last_metered_day
    age_days = (day.date - metered.date).days
    if age_days > MAX_METER_AGE_DAYS:
        raise NotEnoughHistory(
            f"The load known for {day} ends on {metered}, {age_days} days earlier, and the limit "
            f"is {MAX_METER_AGE_DAYS}. Update sources.load, or choose a day with --day."
        )
    recent = history.last_days(age_days + COVERAGE_DAYS).frame
    if abs(median_c := recent[columns.TEMPERATURE].median()) > 45:
        raise InputError(
            f"The median temperature is {median_c:.0f} °C. Set sources.temperature.unit to F or K."
        )
    history.training_days(COVERAGE_DAYS, at_least=MIN_HISTORY_DAYS)

    findings = []
    if (late_days := age_days - history.load_lag_days) > 0:
        message = f"The meter data ends on {metered}, {late_days} days earlier than it should."
        findings.append(Finding("stale_meter", message, is_fallback=True))
    if guessed := int((history.values(columns.TEMPERATURE_FILL) == columns.GUESSED).sum()):
        message = f"{guessed} periods of {day} have no temperature. The last known day stands in."
        findings.append(Finding("missing_weather", message, is_fallback=True))
    if np.isnan(history.values(columns.PRICE, day.shift(-1))).any():
        findings.append(Finding("stale_prices", f"Prices for {day.shift(-1)} are not all known."))
    return findings


def coverage(history: History) -> dict[str, dict[str, float]]:
    """For each series that has data, the share of each recent day's periods that is known."""
    days = [history.day.shift(-back) for back in reversed(range(COVERAGE_DAYS + 1))]
    shares = {}
    for column in (columns.LOAD, columns.PRICE, columns.IMBALANCE_PRICE, columns.TEMPERATURE):
        known = {day: np.isfinite(history.values(column, day)) for day in days}
        if column == columns.TEMPERATURE:
            for day in days:
                known[day] &= history.values(columns.TEMPERATURE_FILL, day) == 0
        if any(periods.any() for periods in known.values()):
            shares[column] = {str(day): round(float(known[day].mean()), 4) for day in days}
    return shares
