"""A home's net-load quantiles and scenarios, and the profile of `--check`, on one day's steps."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from bidder.config import Portfolio
from bidder.config.files import FileSource
from bidder.config.homes import NetLoad
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.sources.day_power import for_day
from bidder.data.sources.files import read_files
from bidder.data.sources.periods import CONFLICT, newest_on_day
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.table_readings import readings_from
from bidder.market.days import DeliveryDay
from bidder.market.validation import period_name
from bidder.tables import read_table
from bidder.tables.table import ColumnError, plain

CHECK = "--check"
TOTALS = {"total_kw": "kW", "total_mw": "MW"}


@dataclass(frozen=True, eq=False)
class NetLoadForecast:
    """Quantile forecasts, which a Gaussian copula turns into scenarios (Appendix A)."""

    levels: Floats  # (Q,) rising, between 0 and 1
    net_load_kw: Floats  # (Q, T), rising down each column

    def inverse(self, shares: Floats) -> Floats:
        """F⁻¹ of (A.1) at `shares` (S, T): straight between quantiles, exponential beyond them.

        Each tail's scale is that of the exponential through its two outermost quantiles.
        """
        levels, kw = self.levels, self.net_load_kw
        inner = np.column_stack(
            [np.interp(column, levels, knots) for column, knots in zip(shares.T, kw.T, strict=True)]
        )
        below = (kw[1] - kw[0]) / np.log(levels[1] / levels[0])
        above = (kw[-1] - kw[-2]) / np.log((1 - levels[-2]) / (1 - levels[-1]))
        drawn = inner + below * np.log(np.minimum(shares / levels[0], 1))
        drawn -= above * np.log(np.minimum((1 - shares) / (1 - levels[-1]), 1))
        # A tail alone must not invent PV surplus at night.
        return np.asarray(np.where(kw[0] >= 0, np.maximum(drawn, 0), drawn))

    def draw(self, count: int, range_steps: float, random: np.random.Generator) -> Floats:
        """Scenarios (count, T). The exponential covariance (A.2) is that of an AR(1) process."""
        normal = random.standard_normal((count, self.net_load_kw.shape[1]))
        link = np.exp(-1 / range_steps)
        for t in range(1, normal.shape[1]):
            normal[:, t] = link * normal[:, t - 1] + np.sqrt(1 - link**2) * normal[:, t]
        return np.asarray(self.inverse(ndtr(normal)).round(6) + 0.0)


def read_quantiles(
    source: NetLoad, key: str, config: Portfolio, steps: DeliveryDay
) -> tuple[Floats, Floats, list[str]]:
    """The rising levels (Q,), their kW (Q, T) as of gate closure, and the reader's notes."""
    file, request = for_day(source, steps), _request(key, config, steps)
    levels, rows, notes = sorted(source.quantiles), [], []
    for level in levels:
        column = source.quantiles[level]
        try:
            readings = read_files(file.model_copy(update={"column": column}), request)
        except ColumnError as error:
            if error.args[0] == f"{key}.column":  # which this block names under another key
                raise ColumnError(f"{key}.quantiles", error.args[1]) from None
            raise
        notes += readings.notes
        rows.append(_on_steps(readings, request, steps, f"{key}: '{column}' in {file.file}"))
    if (crossed := np.argwhere(np.diff(rows, axis=0).T < -1e-9)).size:
        step, low = crossed[0]
        pair = [f"{levels[q]:g} quantile is {rows[q][step]:g} kW" for q in (low, low + 1)]
        raise InputError(
            f"{key}.quantiles: in {file.file} the quantiles cross at {period_name(steps, step)}, "
            f"where the {pair[0]} and the {pair[1]}. Check which column has which level."
        )
    return np.array(levels), np.maximum.accumulate(rows), list(dict.fromkeys(notes))


def read_profile(
    path: Path, config: Portfolio, steps: DeliveryDay
) -> tuple[Floats, Floats | None, list[str]]:
    """The total in kW, the heater's part of it if the file has one, and the reader's notes."""
    request, source = _request(CHECK, config, steps), FileSource(file=str(path))
    try:
        table = read_table(path, source, CHECK)
        names = {plain(name) for name in table.names}
        totals = [column for column in TOTALS if plain(column) in names]
        if len(totals) != 1:
            raise InputError(
                f"{CHECK}: {path} needs a column of times, and either total_kw or total_mw. "
                f"It has: {', '.join(table.names[:30])}."
            )
        start = {"time_column": "start", "time_label": "start"} if "start" in names else {}
        zoned = any(re.search("utc|gmt", name) for name in names)
        zone = None if zoned else config.market.pool_timezone

        def read(column: str, unit: str) -> tuple[Floats, list[str]]:
            keys = {"column": column, "unit": unit, "timezone": zone}
            readings = readings_from(table, source.model_copy(update=keys | start), request)
            what = f"{CHECK}: '{column}' in {path}"
            values = _on_steps(readings, request, steps, what)
            if (minutes := readings.rows["seconds"].median() / 60) == steps.period_minutes:
                return values, readings.notes
            done = "held through their steps" if minutes > steps.period_minutes else "averaged"
            note = (
                f"{path} has rows of {minutes:g} minutes, which are {done}. The verdict is on that "
                "profile, not on others with the same means."
            )
            return values, [*readings.notes, note]

        total_kw, notes = read(totals[0], TOTALS[totals[0]])
        return total_kw, read("heater_kw", "kW")[0] if "heaterkw" in names else None, notes
    except InputError as error:
        # The table reader's advice is to set keys, which a flag does not have.
        message = re.sub(rf"^{CHECK}\.\w+:", f"{CHECK}:", str(error))
        advice = "Write ISO 8601 times under 'start', and numbers such as 1.5."
        raise InputError(re.sub(rf"(?<=\. )[^.]*{CHECK}\..*", advice, message)) from None


def _request(key: str, config: Portfolio, steps: DeliveryDay) -> Request:
    market = config.market.model_copy(update={"period_minutes": steps.period_minutes})
    return Request("load", key, market, config.directory)


def _on_steps(readings: Readings, request: Request, steps: DeliveryDay, what: str) -> Floats:
    rows, known = readings.rows, ""
    if "known_at" in rows:
        gate = request.market.gate(steps.date)
        rows = rows[rows["known_at"] <= gate.timestamp()]
        known = f" that was known at gate closure ({gate:%Y-%m-%d %H:%M} UTC)"
    ends = rows["start"] + rows["seconds"]
    rows = rows[(ends > steps.start.timestamp()) & (rows["start"] < steps.end.timestamp())]
    if rows["value"].isna().all():
        raise InputError(f"{what} has no value for {steps}{known}. Check the file and --day.")
    day = newest_on_day(rows, request, steps)
    if (missing := np.flatnonzero(day["value"].isna())).size:
        raise InputError(
            f"{what} has no value{known} for {len(missing)} of the {steps.n_periods} steps of "
            f"{steps}, first at {period_name(steps, missing[0])}. Fill the gap."
        )
    if (twice := np.flatnonzero(day["flag"] == CONFLICT)).size:
        raise InputError(
            f"{what} has different values for {period_name(steps, twice[0])}. Keep one of them."
        )
    return np.asarray(day["value"], dtype=float)
