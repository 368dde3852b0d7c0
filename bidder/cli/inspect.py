"""`bidder inspect`: what a data file holds, and the source block that reads it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from bidder.config.base import near_miss
from bidder.config.sources import Sources

UNKNOWN = "???"


def inspect(
    file: Annotated[Path, typer.Argument(help="A CSV, Excel, Parquet or Green Button file.")],
    series: Annotated[str, typer.Option(help="The series to look for, such as price.")] = "load",
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Show what a data file holds, and print the source block to paste."""
    from bidder.data.sources.survey import survey

    if series not in (choices := list(Sources.model_fields)):
        raise typer.BadParameter(f"there is no series '{series}'. {near_miss(series, choices)}")
    found = survey(file, series, sheet)
    lines = [f"# {name + ':':<15}{fact}" for name, fact in found.facts.items()]
    block = list(_lines({"sources": {series: found.block}}, ""))
    if any(UNKNOWN in line for line in block):
        lines.append(f"# Replace each {UNKNOWN}: the file does not say.")
    lines.append("# The path must be relative to the portfolio file, or absolute.")
    for line in lines + block:
        # A file's text must not break out of a comment, or steer the terminal.
        print("".join(letter if letter.isprintable() else " " for letter in line))


def _lines(block: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in block.items():
        start = f"{indent}{_scalar(key)}:"
        if isinstance(value, dict):
            yield start
            yield from _lines(value, indent + "  ")
        elif isinstance(value, str | bool):
            yield f"{start} {_scalar(value)}"
        else:
            yield f"{start} {UNKNOWN}  # {value.hint}"


def _scalar(value: str | bool) -> str:
    return yaml.safe_dump(value, allow_unicode=True, width=10_000).partition("\n")[0]
