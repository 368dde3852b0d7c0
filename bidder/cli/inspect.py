"""`bidder inspect`: what a data file holds, and the source block that reads it."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from bidder.config.base import near_miss
from bidder.config.sources import check_predictor_name
from bidder.data.series import PREDICTOR, with_predictors

UNKNOWN = "???"


def inspect(
    file: Annotated[Path, typer.Argument(help="A CSV, Excel, Parquet or Green Button file.")],
    series: Annotated[str, typer.Option(help="The series to look for, such as price.")] = "load",
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Show what a data file holds, and print the source block to paste."""
    from bidder.data.sources.survey import survey

    if series not in (choices := [each.name for each in with_predictors([series])]):
        choices.append(f"{PREDICTOR}NAME")
        raise typer.BadParameter(f"there is no series '{series}'. {near_miss(series, choices)}")
    if series.startswith(PREDICTOR):
        try:
            check_predictor_name(series.removeprefix(PREDICTOR))
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None
    draft = survey(file, series, sheet)
    lines = list(_comments(draft.facts.items()))
    if any(draft.unknowns()):
        lines.append(f"# Replace each {UNKNOWN}: the file does not say.")
    lines.append("# The path must be relative to the portfolio file, or absolute.")
    path = ["sources", *series.split(".", 1)]
    lines += [f"{'  ' * depth}{_flow(key)}:" for depth, key in enumerate(path)]
    lines += _keys(draft.block, draft.remarks, "  " * len(path))
    for line in [*lines, *_comments(draft.outcome)]:
        # A file's text must not break out of a comment, or steer the terminal.
        print("".join(letter if letter.isprintable() else " " for letter in line))


def _comments(facts: Iterable[tuple[str, str]]) -> Iterator[str]:
    return (f"# {name + ':':<15}{fact}" for name, fact in facts)


def _keys(block: dict[str, Any], remarks: dict[str, str], indent: str) -> Iterator[str]:
    for key, value in block.items():
        start = f"{indent}{_flow(key)}:"
        remark = f"  # {remarks[key]}" if key in remarks else ""
        if isinstance(value, dict):
            yield start + remark
            yield from _keys(value, {}, indent + "  ")
        elif isinstance(value, str | bool | list):
            yield f"{start} {_flow(value)}{remark}"
        else:
            yield f"{start} {UNKNOWN}  # {value.hint}"


def _flow(value: str | bool | list[str]) -> str:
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
