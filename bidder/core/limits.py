"""What every job refuses before it does any work: an endless span of days, and Windows."""

import sys
from datetime import date

from bidder.core.errors import BidderError, InputError

MAX_SPAN_DAYS = 3660


def require_span(first: date, last: date) -> None:
    """Check that --from and --to are in order, and at most ten years apart."""
    if first > last:
        raise InputError(f"--from {first} is after --to {last}.")
    if (days := (last - first).days + 1) > MAX_SPAN_DAYS:
        raise InputError(
            f"From {first} to {last} are {days:,} days, and the limit is {MAX_SPAN_DAYS:,}. "
            "Check the years in --from and --to."
        )


def require_supported_system() -> None:
    """Refuse Windows, which lacks the signals, processes and renames that a run relies on."""
    if sys.platform == "win32":
        raise BidderError(
            "bidder does not run on Windows itself. Install it inside WSL, the Windows Subsystem "
            "for Linux: run `wsl --install`, and follow the README in that Linux shell."
        )
