"""What was known at one gate closure. A model gets its data from here and nowhere else."""

import hashlib
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bidder.arrays import Floats
from bidder.errors import InputError, NotEnoughHistory
from bidder.market.days import DeliveryDay

LOAD = "load_kw"
PRICE = "price"  # currency per MWh
IMBALANCE_PRICE = "imbalance_price"
TEMPERATURE = "temperature_c"
INDOOR_TEMPERATURE = "indoor_temperature_c"
# 0 where the source gave the temperature, else one of the two values below.
TEMPERATURE_FILL = "temperature_fill"
INTERPOLATED, GUESSED = 1.0, 2.0


@dataclass(frozen=True, eq=False)
class History:
    """The view from which `day` is bid.

    `frame` has a row for every market period from a local midnight to the end of `day`, indexed
    by UTC start. Whatever was missing, suspect or not yet known is NaN. Temperature alone has no
    holes: it is filled and flagged in `TEMPERATURE_FILL`, or NaN throughout if there is none.
    """

    day: DeliveryDay
    frame: pd.DataFrame
    load_lag_days: int = 2  # the newest load that can be known is that of day - load_lag_days
    hindsight: bool = False  # the papers' protocol, which also shows the day's first instant
    # By column, the `value` and failed `check` of each suspect reading, for reports.
    suspects: dict[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def first_day(self) -> DeliveryDay:
        return self.day_of(self.frame.index[0])

    def day_of(self, moment: pd.Timestamp) -> DeliveryDay:
        return replace(self.day, date=moment.tz_convert(self.day.timezone).date())

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {str(name): self.frame[name].to_numpy(dtype=float) for name in self.frame}

    @cached_property
    def _origin(self) -> pd.Timestamp:
        return pd.Timestamp(self.frame.index[0])

    def values(self, column: str, day: DeliveryDay | None = None) -> Floats:
        """One value for each period of `day` (the delivery day by default), NaN where unknown."""
        day = day or self.day
        if day.date > self.day.date or day.date < self.first_day.date:
            return np.full(day.n_periods, np.nan)
        first = (day.start.value - self._origin.value) // (day.period_minutes * 60 * 10**9)
        return self._columns[column][first : first + day.n_periods].copy()

    def lagged(self, column: str, day: DeliveryDay, days: int) -> Floats:
        """The values of `days` days before `day`, laid on `day`'s periods by clock time."""
        earlier = day.shift(-days)
        return self.values(column, earlier)[day.periods_like(earlier)]

    def latest(self, column: str, day: DeliveryDay, min_lag_days: int, within: int = 28) -> Floats:
        """For each clock time, the newest value at least `min_lag_days` days older than `day`."""
        values = self.lagged(column, day, min_lag_days)
        for lag in range(min_lag_days + 1, min_lag_days + within):
            holes = np.isnan(values)
            if not holes.any():
                break
            values[holes] = self.lagged(column, day, lag)[holes]
        return values

    @cached_property
    def last_metered_day(self) -> DeliveryDay:
        """The newest day with any load."""
        known = np.flatnonzero(~np.isnan(self._columns[LOAD]))
        if not known.size:
            raise NotEnoughHistory(
                f"No load from {self.first_day} on was known at gate closure for {self.day}. "
                "Check sources.load, or bid a day that follows the meter data."
            )
        return self.day_of(self.frame.index[known[-1]])

    def training_days(self, window_days: int, at_least: int = 1) -> list[DeliveryDay]:
        """The days fit to learn from, oldest first, in the window that ends with the meter data.

        Each has all its prices and at least half of its load and real temperatures. The rest of
        its load is NaN, and must get no weight.
        """
        window = [self.last_metered_day.shift(-back) for back in reversed(range(window_days))]
        days = [
            day
            for day in window
            if np.isfinite(self.values(LOAD, day)).mean() >= 0.5
            and np.isfinite(self.values(PRICE, day)).all()
            and (self.values(TEMPERATURE_FILL, day) == GUESSED).mean() <= 0.5
        ]
        if len(days) < at_least:
            raise NotEnoughHistory(
                f"Too little history to bid {self.day}: {len(days)} of the days from {window[0]} "
                f"to {window[-1]} have load, prices and weather, and {at_least} are needed. "
                "Add history to the sources, or bid a later day."
            )
        return days

    @property
    def has_temperature(self) -> bool:
        return bool(np.isfinite(self._columns[TEMPERATURE][-1]))

    def require_temperature(self, model: str) -> None:
        if not self.has_temperature:
            raise InputError(
                f"The {model} model needs outdoor temperature, and none was known for {self.day}. "
                "Set sources.temperature, or choose another model."
            )

    def rewind(self, day: DeliveryDay) -> "History":
        """This view cut back to what an earlier `day` could see, for validation inside a fit."""
        frame = self.frame.loc[: day.end - day.period].copy()
        metered_until = day.shift(1 - self.load_lag_days).start
        frame.loc[metered_until:, [LOAD, IMBALANCE_PRICE]] = np.nan
        indoor_until = metered_until + day.period if self.hindsight else metered_until
        frame.loc[indoor_until:, INDOOR_TEMPERATURE] = np.nan
        frame.loc[day.start :, PRICE] = np.nan
        return replace(self, day=day, frame=frame)

    def metered_until(self, last: date) -> "History":
        """This view without anything that was measured after the day `last`."""
        frame, end = self.frame.copy(), replace(self.day, date=last).end
        frame.loc[end:, [LOAD, IMBALANCE_PRICE]] = np.nan
        frame.loc[end + self.day.period * self.hindsight :, INDOOR_TEMPERATURE] = np.nan
        return replace(self, frame=frame)

    def last_days(self, days: int) -> "History":
        """This view without whatever lies more than `days` days before the delivery day."""
        return replace(self, frame=self.frame.loc[self.day.shift(-days).start :])

    @cached_property
    def digest(self) -> str:
        """A checksum of everything that a model can read here."""
        digest = hashlib.sha256(f"{self.day!r} {self.load_lag_days} {self.hindsight}".encode())
        for name, values in sorted(self._columns.items()):
            digest.update(name.encode() + np.where(np.isnan(values), np.inf, values).tobytes())
        return digest.hexdigest()
