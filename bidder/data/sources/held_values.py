"""Read a source with `hold: true`, in which each value holds until the next row."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.errors import InputError
from bidder.data.sources.readings import Request
from bidder.tables import units
from bidder.tables.times.stamps import DAY_S

# The store has a row for every period, so "from then on" is written out some weeks at a time.
STEP_DAYS, YEARS_BACK = 28, 5


def require_holdable(source: TableSource, request: Request) -> None:
    key, spec = request.key, request.spec
    if not spec.published_ahead:
        raise InputError(f"{key}.hold: a measured value says nothing of later periods. Remove it.")
    if spec.unit == "power" and units.is_energy(source.unit):
        raise InputError(f"{key}.hold: energy needs an interval. Give the values in kW or MW.")
    if source.time_label == "end":
        raise InputError(f"{key}.hold: each time is a value's start. Remove time_label.")
    if source.meter_column or source.meter_columns:
        raise InputError(f"{key}.hold: held values are not summed over meters. Give their sum.")


def held_span(request: Request) -> tuple[int, int]:
    """From when and until when held values are stored, in Unix seconds."""
    days = [request.now.date(), *(request.days or ())]
    end = date.fromordinal((max(days).toordinal() // STEP_DAYS + 2) * STEP_DAYS)
    start = datetime(min(days).year - YEARS_BACK, 1, 1, tzinfo=UTC)
    return int(start.timestamp()), (end - date(1970, 1, 1)).days * DAY_S


def editions(rows: pd.DataFrame, request: Request) -> list[pd.DataFrame]:
    """The rows with their `seconds`, as they stood at each moment at which any became known.

    Each edition has only what it changes, with that moment as `known_at`. An empty value holds too.
    """
    first, end = held_span(request)
    moments = rows["known_at"] if "known_at" in rows else pd.Series(-np.inf, rows.index)
    found = []
    for moment in np.unique(moments):
        known = rows.assign(moment=moments)[moments <= moment].sort_values(["start", "moment"])
        known = known[known["moment"] == known.groupby("start")["moment"].transform("max")]
        starts = np.unique(known["start"])
        ends = np.r_[starts[1:], end][np.searchsorted(starts, known["start"])].clip(max=end)
        start = known["start"].clip(lower=first)
        known = known.assign(start=start, seconds=ends - start)
        found.append(known[(known["moment"] == moment) & (known["seconds"] > 0)])
    return [each.drop(columns="moment") for each in found]
