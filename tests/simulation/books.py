"""Read what `bidder settle` wrote, and say where a day of it differs from the ledger's booking."""

import csv
import json
from collections import defaultdict
from datetime import date

import numpy as np

FLAGS = {"awarded", "edited", "edited_late", "corrected", "unsent"}  # those that a booking gives


def read_columns(rows):
    """The columns of numbers in these rows of a table. An empty cell is NaN."""
    names = [name for name in rows[0] if name not in ("start", "end", "day", "state")]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


def read_books(folder):
    """For each day, its keys in settlement.json and its columns in settlement.csv."""
    rows = defaultdict(list)
    for row in csv.DictReader((folder / "settlement.csv").read_text().splitlines()):
        rows[row["day"]].append(row)
    days = json.loads((folder / "settlement.json").read_bytes())["days"]
    return {date.fromisoformat(day): days[day] | read_columns(rows[day]) for day in days}


def difference(what, found, expected):
    """How the values of a day's periods differ, or None. An `expected` of None is unknown."""
    expected = np.broadcast_to(np.nan if expected is None else expected, found.shape)
    if np.allclose(found, expected, rtol=0, atol=1e-3, equal_nan=True):
        return None
    return f"{what} sums to {found.sum():.3f}, and to {expected.sum():.3f} in the ledger"


def objection(booked, booking):
    """Why a day of the books is not this booking, or None if it is."""
    is_known, notes = booking.bought_mw is not None, " ".join(booked["notes"])
    is_priced = is_known and np.isfinite(booked["price"]).all()
    state, flags = booked["state"], FLAGS.intersection(booked["flags"])
    objections = [
        difference("the purchase", booked["day_ahead_kw"] / 1000, booking.bought_mw),
        is_known and difference("the trade", booked["intraday_kw"] / 1000, booking.traded_mw),
        is_priced and difference("the trade's cost", booked["intraday_cost"], booking.trade_cost),
        state != booking.state and f"the state is {state}, and {booking.state} in the ledger",
        flags != booking.flags
        and f"the flags are {sorted(flags)}, and {sorted(booking.flags)} in the ledger",
        *(f"no note says '{text}'" for text in booking.mentions if text not in notes),
    ]
    return next((f"{each}. Notes: {notes[:400]}" for each in objections if each), None)
