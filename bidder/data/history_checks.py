"""Check that the history known at a gate closure is enough to bid from, and list its faults."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bidder.config.series import series_in
from bidder.core.errors import NotEnoughHistory
from bidder.core.findings import Finding
from bidder.data import history as columns
from bidder.data.adjustments import KINDS_OF_DAY
from bidder.data.desk_checks import check_stated
from bidder.data.history import History
from bidder.data.jumps import find_jumps, local_days
from bidder.data.reading_checks import FLAT_LINE, LEVEL_JUMP, PRICE_LIMITS, WRONG_UNIT, ZERO_METERS

MIN_HISTORY_DAYS = 7
MAX_METER_AGE_DAYS = 28
COVERAGE_DAYS = 35
NEWS_DAYS = 7  # older gaps and suspects stay in the report, but raise no warning
_FILL = "If you can fill it in sources.{}, run again."


def check_history(history: History, needs_prices: bool = True) -> list[Finding]:
    """List what is odd in the data. Raises `NotEnoughHistory` if it cannot support a bid."""
    try:
        _require_enough(history)
        if needs_prices:
            require_prices(history)
    except NotEnoughHistory as error:
        causes = [finding.message for finding in _suspects(history, days=None)]
        earlier = history.frame[history.day.shift(-COVERAGE_DAYS).start : history.day.start]
        if history.is_adjusted(pd.DatetimeIndex(earlier.index)).mean() > 0.2:
            past = history.adjustments.during(history.first_day, history.day.shift(-1))
            rows = (row for row in past if row.action not in KINDS_OF_DAY)
            longest = max(rows, key=lambda row: row.end - row.start)
            causes.append(f"Periods under an adjustment do not count. The longest is: {longest}.")
        raise NotEnoughHistory(" ".join([str(error), *causes])) from None
    findings = [*_stale(history), *_gaps(history), *_suspects(history, NEWS_DAYS)]
    return [*findings, *_new_level(history), *check_stated(history, NEWS_DAYS)]


def _adjusted_days(history: History) -> int:
    """How many days after the last metered one, up to the one that is due, were wholly adjusted."""
    metered = history.last_metered_day
    count = (history.day.date - metered.date).days - history.load_lag_days
    days = (metered.shift(n + 1) for n in range(count if history.adjustments.rows else 0))
    return sum(bool(history.is_adjusted(day.starts).all()) for day in days)


def _late_days(history: History) -> int:
    """How many whole days of meter data are overdue."""
    age_days = (history.day.date - history.last_metered_day.date).days
    return max(age_days - history.load_lag_days - _adjusted_days(history), 0)


def _require_enough(history: History) -> None:
    day, metered = history.day, history.last_metered_day
    age_days = (day.date - metered.date).days
    if age_days - _adjusted_days(history) > MAX_METER_AGE_DAYS:
        raise NotEnoughHistory(
            f"The load known for {day} ends on {metered}, {age_days} days earlier, and the limit "
            f"is {MAX_METER_AGE_DAYS}. Update sources.load, or choose a day with --day."
        )
    metered_days = [metered.shift(-back) for back in range(COVERAGE_DAYS)]
    whole = sum(np.isfinite(history.values(columns.LOAD, d)).mean() >= 0.5 for d in metered_days)
    if whole < MIN_HISTORY_DAYS:
        raise NotEnoughHistory(
            f"Too little history to bid {day}: {whole} of the days from {metered_days[-1]} to "
            f"{metered} have load, and {MIN_HISTORY_DAYS} are needed. Add history to sources.load, "
            "or bid a later day."
        )


def require_prices(history: History) -> None:
    """Refuse a history without recent prices, which a curve needs and a fixed volume does not."""
    day = history.day
    prices = (history.values(columns.PRICE, day.shift(-n)) for n in range(1, COVERAGE_DAYS + 1))
    if all(np.isfinite(each).mean() < 0.5 for each in prices):
        raise NotEnoughHistory(
            f"None of the {COVERAGE_DAYS} days before {day} has prices. Check sources.price."
        )


def _stale(history: History) -> Iterator[Finding]:
    day, metered = history.day, history.last_metered_day
    if _adjusted_days(history) > 2 * NEWS_DAYS:
        message = (
            f"The models have learned nothing since {metered}, because of the adjustments. State "
            "a lasting change in sources.pool_size."
        )
        yield Finding("long_adjustment", message)
    if late_days := _late_days(history):
        known = np.flatnonzero(np.isfinite(history.values(columns.LOAD, metered)))[-1] + 1
        end = f" at {metered.local_starts[known]:%H:%M}" if known < metered.n_periods else ""
        late_days += int(known < metered.n_periods / 2)
        message = (
            f"The valid meter data ends on {metered}{end}, {late_days} day{'s' * (late_days > 1)} "
            "earlier than it should, so the models have not seen the newest load. Update "
            "sources.load, and run again."
        )
        yield Finding("stale_feed", message, is_fallback=True)
    if np.isnan(history.values(columns.PRICE, day.shift(-1))).all():
        message = f"No prices are known for {day.shift(-1)}. Update sources.price, and run again."
        yield Finding("stale_feed", message)
    if guessed := int((history.values(columns.TEMPERATURE_FILL) == columns.GUESSED).sum()):
        message = (
            f"{guessed} periods of {day} have no temperature. The last known day is used. "
            "Update sources.temperature, and run again."
        )
        yield Finding("missing_weather", message, is_fallback=True)
    for column in history.predictors:
        if missing := int(np.isnan(history.values(column)).sum()):
            message = (
                f"The {series_in(column).noun} has no value for {missing} periods of {day}, so "
                "the forecasts do without it. Run again once its source has the values."
            )
            yield Finding("missing_predictor", message)


def _gaps(history: History) -> Iterator[Finding]:
    since = history.last_metered_day.shift(1 - NEWS_DAYS).start
    for series in history.series:
        if not series.required:
            continue
        values = history.frame[series.column]
        if (last := values.last_valid_index()) is None:
            continue
        day = history.day_of(last)
        # An export that ends at the pool's midnight lacks the last hour of a Finnish market day.
        end = min(day.end, replace(day, timezone=history.local_timezone or day.timezone).end)
        # The rest of the day on which a late feed ends is part of that finding, and no gap.
        if series.column == columns.LOAD and _late_days(history):
            end = last + day.period
        values = values[max(since, values.first_valid_index()) : end - day.period]
        suspect = history.suspects.get(series.column, pd.DataFrame()).index
        if series.from_meters:
            values = values[~history.is_adjusted(pd.DatetimeIndex(values.index))]
        if len(missing := values.index[values.isna()].difference(suspect)):
            message = f"The {series.noun} has a gap: {_span(history, missing)}."
            yield Finding("gap", f"{message} {_FILL.format(series.name)}")
    for series in history.series:
        if series.fill_column not in history.frame:
            continue
        fill = history.frame[str(series.fill_column)][history.day.shift(-1).start :]
        if len(filled := fill.index[fill == columns.INTERPOLATED]):
            message = f"{series.label} is interpolated over {_span(history, filled)}."
            yield Finding("gap", f"{message} {_FILL.format(series.name)}")


def _suspects(history: History, days: int | None) -> Iterator[Finding]:
    for column, suspects in history.suspects.items():
        series = series_in(column)
        if days:
            suspects = suspects[history.day.shift(-history.load_lag_days - days).start :]
        for check, rows in suspects.groupby("check"):
            name = str(check).replace("_", " ")
            message = f"The {series.noun} is suspect ({name}) in {_span(history, rows.index)}."
            valid = history.frame[column].last_valid_index()
            if check == LEVEL_JUMP:
                # A jump's readings follow the last valid one, or are the old level's.
                real = "it has changed" if series.is_predictor else "the change is real"
                if len(since := rows.index[rows.index > valid] if valid else []):
                    message += (
                        f" Check the source's unit. If {real}, add "
                        f"{history.day_of(since[0])} to checks.accept_jumps."
                    )
            elif check in (FLAT_LINE, PRICE_LIMITS):
                message += f" If it is real, add {check} to checks.skip."
            elif check == ZERO_METERS:
                message += " Several meters read zero, and `bidder readings` names them."
            elif check == WRONG_UNIT:
                choices = " to F, K or 0.1 C" if series.unit == "temperature" else ""
                message += f" Set sources.{series.name}.unit{choices}."
            else:
                message += f" Those readings are left out. Check them in sources.{series.name}."
            # A feed that is still broken is the cause that a fallback's alert must name.
            is_cause = check == ZERO_METERS and (valid is None or rows.index[-1] > valid)
            yield Finding(str(check), message, is_cause)


def _new_level(history: History) -> Iterator[Finding]:
    """Warn of a jump in load that resembles no change of unit, and so is taken as real."""
    load_kw = history.frame[columns.LOAD][history.last_metered_day.shift(-2 * NEWS_DAYS).start :]
    for jump in find_jumps(load_kw.to_numpy(), local_days(load_kw.index, history.day.timezone), {}):
        message = (
            f"On {jump.first} the load went to {jump.ratio:.2g} times that of the week before."
        )
        yield Finding(
            LEVEL_JUMP, f"{message} It is taken as real. If it is not, correct sources.load."
        )


def _span(history: History, starts: pd.DatetimeIndex) -> str:
    first, last = starts[[0, -1]].tz_convert(history.day.timezone).strftime("%Y-%m-%d %H:%M")
    if len(starts) == 1:
        return f"1 period, at {first}"
    days = len(starts) * history.day.period_hours / 24
    return f"{len(starts)} periods from {first} to {last}" + f" ({days:.3g} days)" * (days > 1)


def coverage(history: History) -> dict[str, dict[str, float]]:
    """For each series that has data, the share of each recent day's periods that is known."""
    days = [history.day.shift(-back) for back in reversed(range(COVERAGE_DAYS + 1))]
    shares = {}
    for series in history.series:
        if not series.in_coverage:
            continue
        known = {day: np.isfinite(history.values(series.column, day)) for day in days}
        if series.fill_column:
            for day in days:
                known[day] &= history.values(series.fill_column, day) == 0
        if any(periods.any() for periods in known.values()):
            shares[series.column] = {str(day): round(float(known[day].mean()), 4) for day in days}
    return shares
