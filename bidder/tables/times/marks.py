"""The marks that tell the two passes of the repeated hour apart, as in 02a:15, 3B or 02:00 DST."""

import re

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats
from bidder.tables.table import as_text

_MARK = re.compile(
    r"(?i)(?<=\d)([abx*])(?=[:.]\d\d)"
    r"|(?:(?<=\d)|(?<=[ap]m)) ?\(?(dst|[abx*])\)?(?=$| ?[-–] ?\d)"
)
_LETTER = re.compile(r"[abxdABXD*]")  # every mark has one, and this search is far quicker
_RANGE_START = re.compile(r":\d\d ?[-–] ?\d|^\d\d? ?[-–] ?\d\d?$")
_DAY_S = 86_400


def unmarked(text: str) -> str:
    return _MARK.sub("", text) if _LETTER.search(text) else text


def marks_of(cells: pd.Series) -> np.ndarray:
    """Each cell's mark in lower case, or "". That on a range's end says nothing of its start."""
    if cells.dtype.kind in "Mfi":
        return np.full(len(cells), "")
    codes, distinct = pd.factorize(as_text(cells))
    return np.asarray(np.array(list(map(_mark, distinct)), dtype=str)[codes])


def _mark(text: str) -> str:
    found = _LETTER.search(text) and _MARK.search(text)
    if not found or _RANGE_START.search(text[: found.start()]):
        return ""
    return (found[1] or found[2]).lower()


def marked_passes(marks: np.ndarray, early: Floats, late: Floats) -> Floats:
    """The instants that marks settle in the repeated hour, and NaN elsewhere."""
    settled = np.full(len(early), np.nan)
    repeated = early < late
    nights = (early + _DAY_S / 2) // _DAY_S
    is_ordered = abs(np.sign(np.diff(early[~np.isnan(early)])).sum()) > 0.8 * len(early)
    for night in np.unique(nights[repeated & (marks != "")]):
        rows = np.flatnonzero(repeated & (nights == night))
        own = marks[rows]
        if set(own) <= {"a", "b", ""}:
            second = own == "b" if "b" in own else own == ""
        elif is_ordered and len(rows) == 2 * len(set(early[rows])):
            continue  # files differ on which pass bears a star, so their order is the surer guide
        else:  # a mark that the hours before have too means summer time
            before = marks[~repeated & (nights == night) & (early < early[rows].min())]
            second = (own != "") != (before != "").any()
        settled[rows] = np.where(second, late[rows], early[rows])
    return settled
