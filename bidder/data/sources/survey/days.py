"""Draft `period_columns`, for a table with a row for each day."""

import re
from contextlib import suppress

from bidder.core.errors import InputError
from bidder.data.sources.survey.draft import Draft, Unknown, listed
from bidder.data.sources.survey.values import holds_numbers
from bidder.tables import Table
from bidder.tables.layouts.period_names import period_columns

_COUNTER = re.compile(r"(?i)\d(.*\d)?( ?[ap]m\b)?")
_LEAST = 20  # columns; even those that make no whole day are periods, and the reader says why


def draft_periods(table: Table, draft: Draft) -> None:
    """Looks for columns of numbers whose names differ only in a count or a time of day."""
    families: dict[str, list[str]] = {}
    for name in table.names:
        if not re.fullmatch(r"column \d+", name):
            bare = re.sub(r" \(\d\)$", "", name)
            families.setdefault(_COUNTER.sub("*", bare), []).append(name)
    choices = [
        _named(table, pattern, names, draft)
        for pattern, names in families.items()
        if len(names) >= _LEAST and any(holds_numbers(table, name) for name in names[:3])
    ]
    if choices:
        value, draft.periods = choices[0]
        spelt = [each if isinstance(each, str) else f"[{each[0]}, ...]" for each, _ in choices]
        several = Unknown(f"one of: {listed(spelt)}", value)
        draft.block["period_columns"] = several if len(choices) > 1 else value


def _named(
    table: Table, pattern: str, names: list[str], draft: Draft
) -> tuple[str | list[str], list[str]]:
    """The pattern if the reader makes a day of it, or else the names; and the columns meant."""
    with suppress(InputError):
        day = period_columns(table, draft.source(period_columns=pattern), draft.key)
        return pattern, day.names
    return names, names
