"""What a run found and a reviewer should know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One warning. Code tells findings apart by `check`, and never by their words."""

    check: str
    message: str
    is_fallback: bool = False  # the bid rests on a substitute for this data
