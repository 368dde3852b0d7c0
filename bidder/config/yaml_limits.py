"""The limits on a portfolio file's size, which also hold once its aliases are expanded."""

from collections import Counter
from pathlib import Path

import yaml

from bidder.core.errors import InputError

MAX_BYTES = 1_000_000
LIMITS = {
    "YAML aliases": 100,
    "levels of nesting": 20,
    "values": 50_000,
    "characters": MAX_BYTES,
}


def require_bounded(text: str, path: Path) -> None:
    """Raise `InputError` at the first line that passes a limit. Nothing is expanded to find it."""
    total, aliases = Counter[str](), 0
    anchored: dict[str | None, Counter[str]] = {}  # the values and characters under each anchor
    parents: list[tuple[str | None, Counter[str]]] = []  # each with the total before it
    for event in yaml.parse(text):
        place = f"{path}, line {event.start_mark.line + 1}" if event.start_mark else path
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in parents):
                raise InputError(f"{place}: the YAML alias *{event.anchor} lies in its own anchor.")
            total.update(anchored.get(event.anchor))
            aliases += 1
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = Counter(values=1, characters=len(event.value))
            total.update(anchored[event.anchor])
        elif isinstance(event, yaml.CollectionStartEvent):
            parents.append((event.anchor, total.copy()))
            total.update(values=1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = parents.pop()
            anchored[anchor] = total - before
        counts = {"YAML aliases": aliases, "levels of nesting": len(parents), **total}
        if what := next((each for each in counts if counts[each] > LIMITS[each]), None):
            repeats = ", with those that its aliases repeat" if aliases and what in total else ""
            raise InputError(f"{place}: the file has more than {LIMITS[what]:,} {what}{repeats}.")
