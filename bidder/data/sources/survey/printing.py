"""A draft as lines of YAML. A file's text must not break out of one, or steer the terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from bidder.config.loader import UNKNOWN
from bidder.data.sources.survey.draft import Draft


def comment_lines(facts: Iterable[tuple[str, str]]) -> Iterator[str]:
    return (_printable(f"# {name + ':':<15}{fact}") for name, fact in facts)


def block_lines(draft: Draft, indent: str) -> Iterator[str]:
    return map(_printable, _keys(draft.block, draft.remarks, indent))


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line)


def _keys(block: dict[str, Any], remarks: dict[str, str], indent: str) -> Iterator[str]:
    for key, value in block.items():
        start = f"{indent}{flow(key)}:"
        remark = f"  # {remarks[key]}" if key in remarks else ""
        if isinstance(value, dict):
            yield start + remark
            yield from _keys(value, {}, indent + "  ")
        elif isinstance(value, str | bool | list):
            yield f"{start} {flow(value)}{remark}"
        else:
            yield f"{start} {UNKNOWN}  # {value.hint}"


def flow(value: str | bool | list[str]) -> str:
    """YAML on one line, with escapes for what cannot be printed."""
    printable = "".join(value if isinstance(value, list) else str(value)).isprintable()
    text = yaml.safe_dump(
        value,
        allow_unicode=printable,
        default_style=None if printable else '"',
        default_flow_style=True,
        width=sys.maxsize,
    )
    return text.partition("\n")[0]
