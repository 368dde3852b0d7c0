"""Open-Meteo's variables, and how one site's hourly values become those of the market's periods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidder.core.arrays import Floats, Ints
from bidder.data.sources.web.windows import HOUR_S

# A generic turbine, by the wind speed at its hub.
CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 12.0, 25.0
_QUARTER_S = 900


@dataclass(frozen=True)
class Variable:
    name: str  # the service's
    plural: str  # for messages
    units: dict[str, float]  # those that a reply may state, each with its factor to ours
    # From a reply's times and values, and the periods' starts and length in seconds.
    on_periods: Callable[[Ints, Floats, Ints, int], Floats]
    cell_selection: str = "nearest"  # the service's default would move an offshore site to land


def turbine_output_percent(speed_m_s: Floats) -> Floats:
    """Output rises with the cube of the speed from cut-in to rated, and stops above cut-out."""
    share = (speed_m_s**3 - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3)
    return np.where(speed_m_s > CUT_OUT_M_S, 0.0, 100 * np.clip(share, 0, 1))


def _at_middle(instants: Ints, values: Floats, starts: Ints, period_s: int) -> Floats:
    return _between(instants, values, starts + period_s // 2)


def _turbine_output(instants: Ints, speed_m_s: Floats, starts: Ints, period_s: int) -> Floats:
    return turbine_output_percent(_at_middle(instants, speed_m_s, starts, period_s))


def _mean_of_hour_before(labels: Ints, values: Floats, starts: Ints, period_s: int) -> Floats:
    """By quarter hours, since a period straddles two UTC hours in some time zones."""
    quarters = starts[:, None] + np.arange(0, period_s, _QUARTER_S)
    following = np.searchsorted(labels, quarters, side="right")
    covered = np.append(labels, np.inf)[following] - quarters <= HOUR_S
    return np.asarray(np.where(covered, np.append(values, np.nan)[following], np.nan).mean(axis=1))


def _between(instants: Ints, values: Floats, at: Ints) -> Floats:
    """The straight line between neighbouring instants. It bridges no null and no absent hour."""
    if not len(instants):
        return np.full(len(at), np.nan)
    before = np.searchsorted(instants, at, side="right") - 1
    after = np.searchsorted(instants, at)
    inside = (before >= 0) & (after < len(instants))
    before, after = np.where(inside, before, 0), np.where(inside, after, 0)
    span = instants[after] - instants[before]
    share = (at - instants[before]) / np.maximum(span, 1)
    line = values[before] + share * (values[after] - values[before])
    return np.where(inside & (span <= HOUR_S), line, np.nan)


VARIABLES = {
    # Customers live on land, also where a coastal town's nearest grid cell is sea.
    "temperature": Variable("temperature_2m", "temperatures", {"°C": 1}, _at_middle, "land"),
    "irradiance": Variable("shortwave_radiation", "irradiances", {"W/m²": 1}, _mean_of_hour_before),
    "wind": Variable(
        "wind_speed_100m", "wind speeds", {"km/h": 1 / 3.6, "m/s": 1}, _turbine_output
    ),
}
