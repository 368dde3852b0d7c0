"""A known series to write out, and the check that it was read back."""

import numpy as np
import pandas as pd

ZONE = "Europe/Berlin"
WINTER, BEFORE_SPRING, BEFORE_AUTUMN = FIRST_DAYS = "2025-02-13", "2025-03-29", "2025-10-25"


def known(first_day=WINTER, days=3, minutes=60, seed=0):
    """Values by their local start, which no check finds suspect in any series."""
    first, *_, end = pd.date_range(first_day, periods=days + 1, tz=ZONE)
    starts = pd.date_range(first, end, freq=f"{minutes}min", inclusive="left")
    return pd.Series(np.random.default_rng(seed).integers(40, 80, len(starts)) / 4, starts)


def stamped(values, form="%Y-%m-%dT%H:%M%z"):
    return pd.DataFrame({"time": values.index.strftime(form), "v": values.to_numpy()})


def assert_equal(table, values):
    """The values were read, without a flag, and no others."""
    found = table.dropna(subset="value")
    assert found["value"].to_dict() == values.tz_convert("UTC").to_dict()
    assert set(found["flag"]) == {""}
