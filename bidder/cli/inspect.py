"""`bidder inspect`: what a data file holds, and the source block that reads it."""

from pathlib import Path
from typing import Annotated

import typer

from bidder.config.base import near_miss
from bidder.config.loader import UNKNOWN
from bidder.config.series import PREDICTOR, with_predictors
from bidder.config.sources import check_predictor_name


def inspect(
    file: Annotated[Path, typer.Argument(help="A CSV, Excel, Parquet or Green Button file.")],
    series: Annotated[str, typer.Option(help="The series to look for, such as price.")] = "load",
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Show what a data file holds, and print the source block to paste."""
    from bidder.data.sources.survey import survey
    from bidder.data.sources.survey.printing import block_lines, comment_lines, flow

    if series not in (choices := [each.name for each in with_predictors([series])]):
        choices.append(f"{PREDICTOR}NAME")
        raise typer.BadParameter(f"there is no series '{series}'. {near_miss(series, choices)}")
    if series.startswith(PREDICTOR):
        try:
            check_predictor_name(series.removeprefix(PREDICTOR))
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None
    draft = survey(file, series, sheet)
    lines = list(comment_lines(draft.facts.items()))
    if any(draft.unknowns()):
        lines.append(f"# Replace each {UNKNOWN}: the file does not say.")
    lines.append("# The path must be relative to the portfolio file, or absolute.")
    path = ["sources", *series.split(".", 1)]
    lines += [f"{'  ' * depth}{flow(key)}:" for depth, key in enumerate(path)]
    print(*lines, *block_lines(draft, "  " * len(path)), *comment_lines(draft.outcome), sep="\n")
