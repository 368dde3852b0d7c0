"""Find the numbers that stand for a missing value, such as -999."""

import numpy as np

from bidder.config.series import CONTRACTED, Series
from bidder.core.arrays import Floats

_NINES = [
    float(f"{sign}{'9' * digits}.{decimals}")
    for sign in "+-"
    for digits in range(2, 10)
    for decimals in ("0", "9", "99", "999")
]
_NEAR = 0.2  # as a share of the marker


def without_markers(values: Floats, series: Series) -> tuple[Floats, list[float]]:
    """The values with NaN for each marker, and the markers that were found.

    A row of nines is a marker where it occurs more often than all values near it together. So it
    is a reading in a pool that really sells about 999 kW.
    """
    least = 99 if series.is_predictor or series.unit == "temperature" else 999
    odd = values <= -least
    if series.from_meters:  # a price or a size may well be 9999
        odd |= values >= 9999
    if series == CONTRACTED or not odd.any():
        return values, []
    found = []
    for marker in np.intersect1d(values[odd], _NINES):
        exact = values == marker
        if 2 * exact.sum() > (np.abs(values - marker) <= _NEAR * abs(marker)).sum():
            values = np.where(exact, np.nan, values)
            found.append(float(marker))
    return values, found


def about_markers(name: str, markers: list[float]) -> list[str]:
    spelt = " and ".join(f"{marker:.12g}" for marker in sorted(set(markers)))
    return [f"{name}: {spelt} is read as a missing value."] * bool(markers)
