"""The measured response: its periods, its totals and how far to trust them."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bidder.backtest.response.evidence import LEVEL, ResponseScale, metered_scale, prices_vary
from bidder.config.market import Market
from bidder.core.arrays import Floats
from bidder.settlement.metrics import MIN_DAYS

NO_RESPONSE_KW = 1e-6
COVERAGE = (
    f"The intervals take the response's size from a {LEVEL:.0%} interval of the check against the "
    "meter. They also span the model's own figure, and the case that load only shifted, with no "
    "net change. They leave out errors in the response's timing and in any pattern that repeats "
    "every day, and weather that moved both load and prices."
)


@dataclass(frozen=True)
class ResponseTotal:
    label: str
    unit: str
    estimate: float
    interval: tuple[float, float] | None
    ten_day: float | None  # the same total, of metered load less the ten-day average


@dataclass(frozen=True)
class ResponseVerdict:
    headline: str
    reason: str
    confirmed: bool = False


@dataclass(frozen=True, eq=False)
class DeliveredResponse:
    portfolio: str
    market: Market
    model: str
    periods: pd.DataFrame  # as `measure` makes it
    left_out: dict[date, str] = field(default_factory=dict)
    substitutes: dict[date, str] = field(default_factory=dict)  # what a day's data lacked
    facts: dict[str, str] = field(default_factory=dict)  # of the newest fit
    hindsight_weather: bool = False
    suspect_readings: int = 0

    @cached_property
    def metered(self) -> pd.DataFrame:
        return self.periods.dropna(subset="observed_kw")

    @property
    def days(self) -> int:
        return int(self.periods["day"].nunique())

    @cached_property
    def _responded(self) -> pd.Series:
        """By day, whether the day's fit showed any response on any of its days."""
        size_kw = self.periods["response_kw"].abs().groupby(self.periods["fit_day"])
        return (size_kw.transform("max") > NO_RESPONSE_KW).groupby(self.periods["day"]).any()

    @cached_property
    def _obstacle(self) -> ResponseVerdict | None:
        """What rules out a check against the meter, if anything."""
        rows, enough = self.metered, self.days >= MIN_DAYS
        flat = "Prices varied too little to identify a response"
        if not rows["identified"].any():
            why = "On the days that the model learned from, they were flat or alike every day."
            return ResponseVerdict(flat, f"{why} Do not settle on these figures.")
        if enough and not prices_vary(rows["price"].to_numpy(), rows["clock"].to_numpy()):
            why = "On these days they were flat or alike every day, so the meter cannot tell"
            return ResponseVerdict(
                flat, f"{why} response from habit. The figures are the model's alone."
            )
        if not self._responded.any():
            why = "The ex-post baseline is the metered load. A weak response may have been missed."
            return ResponseVerdict(f"The {self.model} model found no response", why)
        if not enough:
            why = f"An interval takes {MIN_DAYS} days. The figures are the model's alone."
            return ResponseVerdict("Too few days to check the response", why)
        return None

    @cached_property
    def scale(self) -> ResponseScale | None:
        if self._obstacle:
            return None
        rows = self.metered
        return metered_scale(
            (rows["observed_kw"] - rows["a_priori_kw"]).to_numpy(),
            rows["response_kw"].to_numpy(),
            rows["clock"].to_numpy(),
            pd.factorize(rows["day"])[0],
        )

    @property
    def verdict(self) -> ResponseVerdict:
        if self._obstacle:
            return self._obstacle
        if (scale := self.scale) is None:
            why = "It left its daily pattern on too few days. The figures are the model's alone."
            return ResponseVerdict("The response varied too little to be checked", why)
        moved = (
            f"For each kW of the model's response, the meter moved {scale.estimate:.2f} kW "
            f"({LEVEL:.0%} interval {scale.low:.2f} to {scale.high:.2f})."
        )
        if scale.low <= 0:
            return ResponseVerdict("The meter does not confirm a response", moved)
        if scale.high < 1 or scale.low > 1:
            size = "smaller" if scale.high < 1 else "larger"
            return ResponseVerdict(f"The meter shows a {size} response than the model", moved)
        return ResponseVerdict("The meter confirms the response", moved, confirmed=True)

    @cached_property
    def _extremes(self) -> list[Floats]:
        """The responses at the ends of what the meter allows. All NaN if it cannot tell.

        It cannot check the mean level, which may be the baseline's: load may only have shifted.
        """
        factors = (min(self.scale.low, 1), max(self.scale.high, 1)) if self.scale else (np.nan,) * 2
        response_kw = self.periods["response_kw"].to_numpy()
        responded = self.periods["day"].map(self._responded).to_numpy()
        level_kw = np.nanmean(response_kw[responded]) if responded.any() else 0.0
        shapes = response_kw, response_kw - level_kw * responded
        return [factor * shape for factor in factors for shape in shapes]

    def value(self, response_kw: Floats, price: Floats) -> Floats:
        """What the response saved, against buying the baseline at day-ahead prices."""
        return -response_kw * price * self._mwh_per_kw

    @property
    def _mwh_per_kw(self) -> float:
        return self.market.period_minutes / 60 / 1000

    @cached_property
    def table(self) -> pd.DataFrame:
        rows, response_kw = self.periods, self.periods["response_kw"].to_numpy()
        # A fit that found nothing, or could not have, does not make zero certain.
        informative = rows["identified"] & rows["day"].map(self._responded)
        extremes_kw = np.where(informative, self._extremes, np.nan)
        return rows.assign(
            ex_post_kw=rows["observed_kw"] - response_kw,  # Shi and Xu, section V-A
            response_low_kw=extremes_kw.min(axis=0),
            response_high_kw=extremes_kw.max(axis=0),
            value=self.value(response_kw, rows["price"].to_numpy()),
        )

    @cached_property
    def totals(self) -> list[ResponseTotal]:
        """The totals over the metered periods. The value comes last."""
        rows = self.metered

        def sums(response_kw: Floats) -> Floats:
            mwh = response_kw * self._mwh_per_kw
            value = self.value(response_kw, rows["price"].to_numpy())
            return np.array([-mwh.clip(max=0).sum(), mwh.clip(min=0).sum(), mwh.sum(), value.sum()])

        labels = "Load reduced", "Load added", "Net change", "Value at market prices"
        units = "MWh", "MWh", "MWh", self.market.currency
        own = sums(rows["response_kw"].to_numpy()) + 0.0  # never a negative zero
        usual = sums((rows["observed_kw"] - rows["ten_day_kw"]).to_numpy())
        is_metered = self.periods["observed_kw"].notna().to_numpy()
        extremes = [sums(each[is_metered]) for each in self._extremes]
        low, high = np.min([own, *extremes], axis=0), np.max([own, *extremes], axis=0)
        if self.scale and self.scale.low <= 0:  # nothing may have been reduced or added
            low[:2] = 0
        return [
            ResponseTotal(
                labels[n],
                units[n],
                float(own[n]),
                (float(low[n]), float(high[n])) if self.scale else None,
                float(usual[n]) if np.isfinite(usual[n]) else None,
            )
            for n in range(len(labels))
        ]

    @property
    def warnings(self) -> list[str]:
        flat = self.periods.loc[~self.periods["identified"], "day"].nunique()
        silent = int((~self._responded).sum())
        counts = {
            "Days left out": len(self.left_out),
            "Periods without a meter reading, which no total includes": (
                len(self.periods) - len(self.metered)
            ),
            "Meter readings that fail a check, and may distort the figures": self.suspect_readings,
            "Days with substitute data": len(self.substitutes),
            "Periods without a like day, so that the ten-day average has no totals": int(
                self.metered["ten_day_kw"].isna().sum()
            ),
            "Days whose fit saw prices vary too little to identify a response": (
                flat if flat < self.days else 0
            ),
            "Days whose fit found no response, which add nothing to totals or intervals": (
                silent if silent < self.days else 0
            ),
        }
        return [f"{what}: {count:,}." for what, count in counts.items() if count]
