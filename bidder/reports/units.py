"""The units of power and energy that suit a pool. A page picks them once."""

import math
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bidder.core.arrays import Json
from bidder.reports.formatting import number
from bidder.settlement.metrics import Interval

CENTS_UNDER_KWH = 5000  # a day. A larger pool's money is shown in whole units
_EXPONENTS = {"k": 0, "M": 3, "G": 6}
_FIGURE = r"[-+−]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?"
# Not part of a name, a path, an exponent or a compound unit.
_IN_TEXT = re.compile(rf"(?<![^\s(])(?:({_FIGURE}) to )?({_FIGURE}) (kWh?)(?![\w/'\"]|\.\w)")


@dataclass(frozen=True)
class Units:
    """A page's units. `kw`, `mw` and `mwh` write a value of that unit in them, with no name."""

    power: str
    energy: str
    # The decimals that give the pool's peak and its day's energy four significant digits.
    power_decimals: int = 3
    energy_decimals: int = 3
    money_decimals: int = 0
    is_fixed: bool = False  # every value has those decimals, so that a column lines up

    @classmethod
    def suiting(cls, load_kw: ArrayLike) -> Self:
        """The units in which the load's peak and a day's energy have at most four digits."""
        size_kw = np.abs(np.asarray(load_kw, dtype=float))
        size_kw = size_kw[np.isfinite(size_kw)]
        if not size_kw.any():
            return cls("MW", "MWh")
        # One wrong reading must not set the unit.
        peak_kw, day_kwh = np.sort(size_kw)[int(0.99 * (size_kw.size - 1))], 24 * size_kw.mean()
        power = "kW" if peak_kw < 1e3 else "MW" if peak_kw < 1e7 else "GW"
        energy = "kWh" if day_kwh < 1e3 else "MWh" if day_kwh < 1e7 else "GWh"
        peak, day = peak_kw * 10.0 ** _shift("kW", power), day_kwh * 10.0 ** _shift("kWh", energy)
        return cls(
            power, energy, _decimals(peak), _decimals(day), 2 * int(day_kwh < CENTS_UNDER_KWH)
        )

    @property
    def in_tables(self) -> Self:
        return replace(self, is_fixed=True)

    def kw(self, value: float | None, signed: bool = False) -> str:
        return self._text(value, _shift("kW", self.power), self.power_decimals, signed)

    def mw(self, value: float | None, signed: bool = False) -> str:
        return self._text(value, _shift("MW", self.power), self.power_decimals, signed)

    def mwh(self, value: float | None, signed: bool = False) -> str:
        return self._text(value, _shift("MWh", self.energy), self.energy_decimals, signed)

    def _text(self, value: float | None, shift: int, decimals: int, signed: bool) -> str:
        if self.is_fixed and value is not None:
            return number(value * 10.0**shift, decimals, signed)
        return _digits(value, shift, signed)

    def money(self, value: float | None, signed: bool = False) -> str:
        return number(value, self.money_decimals, signed)

    def interval(self, bounds: Interval) -> str:
        return " to ".join(map(self.money, bounds)) if bounds else "too few days"

    def rescale(self, text: str) -> str:
        """A model's text, with its figures in kW and kWh put in these units."""

        def convert(match: re.Match[str]) -> str:
            *figures, given = match.groups()
            unit = self.energy if given == "kWh" else self.power
            shift = _shift(given, unit)
            ends = (
                _digits(
                    float(each.replace(",", "").replace("−", "-")),
                    shift,
                    signed=each.startswith("+"),
                    most_decimals=len(each.partition(".")[2]) - shift,  # it was rounded already
                )
                for each in filter(None, figures)
            )
            return f"{' to '.join(ends)} {unit}"

        return _IN_TEXT.sub(convert, text)

    def chart(self, figure: Json) -> Json:
        """Name the unit of a `power_axis` or heat map, and add the factor for report.js."""
        if given := figure["y"].get("given"):
            title = ", ".join(filter(None, [figure["y"]["title"], self.power]))
            factor = 10.0 ** _shift(given, self.power)
            figure = figure | {"y": figure["y"] | {"title": title, "factor": factor}}
        if heat := figure.get("heat"):
            factor = 10.0 ** _shift(heat["unit"], self.power)
            figure = figure | {"heat": heat | {"unit": self.power, "factor": factor}}
        return figure


def _shift(given: str, wanted: str) -> int:
    return _EXPONENTS[given[0]] - _EXPONENTS[wanted[0]]


def _decimals(size: float) -> int:
    return min(max(3 - math.floor(math.log10(size)), 0), 4) if size else 3


def _digits(value: float | None, shift: int, signed: bool, most_decimals: int = 4) -> str:
    """Three significant digits, or four from 1,000 up."""
    if value is None or not math.isfinite(value):
        return number(None)
    if not round(value := value * 10.0**shift, most_decimals):
        return "0"
    size = math.floor(math.log10(float(f"{abs(value):.3g}")))
    if size >= 3:
        return number(float(f"{value:.4g}"), 0, signed)
    return number(value, min(2 - size, most_decimals), signed)
