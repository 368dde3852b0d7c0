"""A made-up market whose prices follow the wind and the sun, with noisy forecasts of both.

It is always early spring there. Each date has its own random numbers, so a day is the same
whenever it is simulated, and nobody has chosen how the demo turns out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bidder.core.arrays import Floats
from bidder.market.days import DeliveryDay

WIND_MW, SOLAR_MW = 5000, 2500  # installed
_LEAD_IN_DAYS = 30  # after which a random process has forgotten its start


@dataclass(frozen=True)
class Span:
    first: DeliveryDay
    last: DeliveryDay

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        ends = self.first.start, self.last.end
        return pd.date_range(*ends, freq=self.first.period, inclusive="left", name="time")

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return self.index.tz_convert(self.first.timezone)

    @property
    def hour(self) -> Floats:
        return np.asarray(self.local.hour + self.local.minute / 60)

    @property
    def weekend(self) -> Floats:
        return np.asarray(self.local.day_of_week >= 5, dtype=float)

    def peak(self, at_hour: float, width_hours: float = 2.2) -> Floats:
        return np.asarray(np.exp(-(((self.hour - at_hour) / width_hours) ** 2)))

    def noise(self, name: str, memory_hours: float) -> Floats:
        """A smooth random process with a standard deviation of about one."""
        count = (self.last.date - self.first.date).days + 1
        days = map(self.first.shift, range(-_LEAD_IN_DAYS, count))
        seeds = (([day.date.toordinal(), *name.encode()], day.n_periods) for day in days)
        values = np.hstack([np.random.default_rng(seed).normal(size=n) for seed, n in seeds])
        keep = np.exp(-2 * self.first.period_hours / memory_hours)
        for _ in range(2):
            values = lfilter([1 - keep], [1, -keep], values)
        deviation = np.sqrt((1 - keep) * (1 + keep**2) / (1 + keep) ** 3)
        return np.asarray(values[-len(self.index) :] / deviation)


def simulate_market(span: Span) -> pd.DataFrame:
    """Prices, the true temperature, and the forecasts that a bidder would have had."""
    noise, hour = span.noise, span.hour
    breeze, clear = noise("wind", 30), noise("clouds", 20)
    daylight = np.maximum(np.cos((hour - 12.5) * np.pi / 11.5), 0) * (abs(hour - 12.5) < 6)

    def wind_mw(error: Floats | float) -> Floats:
        return np.asarray(WIND_MW / (1 + np.exp(0.6 - 1.4 * (breeze + error))))

    def solar_mw(error: Floats | float) -> Floats:
        return np.asarray(0.8 * SOLAR_MW * daylight / (1 + np.exp(-1.3 * (clear + error))))

    temperature_c = 4 + 3 * noise("air", 72) + 2.5 * np.cos((hour - 15) * np.pi / 12)
    rush = 700 * span.peak(8) + 900 * span.peak(18) - 600 * span.peak(3, 3)
    demand_mw = 3600 + rush * (1 - 0.4 * span.weekend) - 300 * span.weekend - 30 * temperature_c
    residual_gw = (demand_mw - wind_mw(0) - solar_mw(0)) / 1000
    fuel = 1 + 0.1 * noise("fuel", 100)
    smooth = fuel * (40 + 25 * residual_gw + 14 * np.maximum(residual_gw - 2.8, 0) ** 2)
    smooth = np.where(smooth < 0, smooth / 4, smooth) + 6 * noise("outages", 5)
    # Supply that is offered by the hour makes each hour overshoot its ramp.
    hourly = pd.Series(smooth).groupby(span.index.floor("h")).transform("mean").to_numpy()
    price = hourly + 2.5 * (smooth - hourly) + 1.5 * noise("quarters", 0.25)

    eves = span.local.tz_localize(None).normalize() - pd.Timedelta(hours=20)
    table = {
        "price_eur_mwh": price,
        "imbalance_price_eur_mwh": price + 20 * np.sinh(noise("imbalance", 1.5)),
        "temperature_c": temperature_c,
        "temperature_forecast_c": temperature_c + 0.8 * noise("air forecast", 12),
        "wind_forecast_mw": wind_mw(0.25 * noise("wind forecast", 8)),
        "solar_forecast_mw": solar_mw(0.5 * noise("solar forecast", 8)),
    }
    issued_at = eves.tz_localize(span.first.timezone).tz_convert("UTC")
    return pd.DataFrame(table, span.index).round(2).assign(issued_at=issued_at)
