"""What a run found and a reviewer should know."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One warning, whose message says what happened and what to do.

    Code tells findings apart by `check`, and never by their words.
    """

    check: str
    message: str
    is_fallback: bool = False  # the bid rests on a substitute for this data


def by_pool(texts: Mapping[str, Iterable[str | None]]) -> list[str]:
    """Each pool's texts after its name. A text that several pools have comes once."""
    names: dict[str, dict[str, None]] = {}
    for name, own in texts.items():
        for text in filter(None, own):
            names.setdefault(text, {})[name] = None
    return [f"{', '.join(pools)}: {text}" for text, pools in names.items()]
