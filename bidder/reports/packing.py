"""Write a long series in about three characters a value. `templates/report.js` reads it back."""

import math
import string

import numpy as np
from numpy.typing import ArrayLike

from bidder.core.arrays import Json

_DIGITS = (string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/").encode()
_USUAL_WIDTH, _MAX_WIDTH = 3, 8  # eight digits are 48 bits, which JavaScript holds exactly
_MIN_FIGURES = 4


def pack(values: ArrayLike) -> Json:
    """Each value is `(offset + code) * 10**exponent`, and the code 0 is a missing value.

    A code is `width` digits in base 64. Where a spike would leave a typical value fewer than four
    significant figures, the codes are wider.
    """
    array = np.asarray(values, dtype=float)
    known = np.isfinite(array)
    codes, exponent, offset = np.zeros(len(array), dtype=np.int64), 0, 0
    if (nonzero := array[known & (array != 0)]).size:
        span, sizes = float(np.ptp(array[known])), np.abs(nonzero)
        typical = math.floor(math.log10(np.median(sizes))) + 1 - _MIN_FIGURES
        wanted = min(_finest_exponent(span, _USUAL_WIDTH), typical)
        exponent = max(wanted, _finest_exponent(2 * float(sizes.max()), _MAX_WIDTH))
    if known.any():
        counts = np.round(array[known] / 10.0**exponent).astype(np.int64)
        offset = int(counts.min()) - 1
        codes[known] = counts - offset
    width = max(1, math.ceil(int(codes.max(initial=0)).bit_length() / 6))
    digits = (codes[:, None] >> (6 * np.arange(width)[::-1])) & 63
    text = np.frombuffer(_DIGITS, np.uint8)[digits].tobytes().decode()
    return {"codes": text, "width": width, "offset": offset, "exponent": exponent}


def _finest_exponent(span: float, width: int) -> int:
    """Rounding and the missing value take three codes. No chart shows more than six decimals."""
    return math.ceil(math.log10(max(span / (64**width - 3), 1e-6)))
