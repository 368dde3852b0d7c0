"""The commands that help to set a portfolio up: `init`, `inspect`, `fetch`, `schema`, `demo`."""

import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import Out, say
from bidder.cli.orders import run
from bidder.config import load_config
from bidder.config.base import near_miss
from bidder.config.loader import UNKNOWN
from bidder.config.schema import schema_text
from bidder.config.series import PREDICTOR, SERIES
from bidder.config.sources import check_predictor_name
from bidder.core.errors import InputError
from bidder.core.paths import home

TIME_TO_BID = timedelta(minutes=15)  # before the reserve, in which only a fallback is made


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR")],
    meter: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your pool's meter export.")
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="CODE", help="Its Nord Pool area, such as DK1.")
    ] = None,
) -> None:
    """Draft a portfolio for your meter file, or without one write a simulated starter."""
    if (meter is None) != (area is None):
        raise InputError("Pass both --meter and --area, or neither for a simulated starter.")
    if meter is None or area is None:
        from bidder.simulate.starter import write_starter

        path = write_starter(directory)
        print(f"Wrote {path} and its simulated data. Next:\n  bidder run {shlex.quote(str(path))}")
        return
    from bidder.pipeline.draft import write_draft

    path, read, left = write_draft(directory, meter, area)
    say(f"Wrote {path}. Check this trial reading of {meter} against what you know:")
    for line in read:
        say(f"  {line}")
    print("Left to fill in:" if left else "Nothing is left to fill in for a first bid.")
    for line in left:
        say(f"  - {line}")
    print(
        "Before you submit a bid, set market.portfolio and market.auction_file, move the weather "
        "sites to your pool, and get an Open-Meteo key. The file's comments say how."
    )
    say("Next, read the sources and see whether tomorrow can be bid:")
    say(f"  bidder ingest {shlex.quote(str(path))}")


def inspect(
    file: Annotated[
        Path,
        typer.Argument(help="A CSV, Excel, Parquet or Green Button file, or a pattern."),
    ],
    series: Annotated[str, typer.Option(help="The series to look for, such as price.")] = "load",
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    area: Annotated[
        str | None, typer.Option(metavar="CODE", help="Your Nord Pool area, such as DK1.")
    ] = None,
) -> None:
    """Show what a data file holds, and print the source block to paste."""
    from bidder.data.sources.survey import survey
    from bidder.data.sources.survey.printing import block_lines, comment_lines, flow
    from bidder.pipeline.draft.areas import pool_area

    choices = [*(each.name for each in SERIES), f"{PREDICTOR}NAME"]
    if series not in choices and not series.startswith(PREDICTOR):
        raise typer.BadParameter(f"there is no series '{series}'. {near_miss(series, choices)}")
    if series.startswith(PREDICTOR):
        try:
            check_predictor_name(series.removeprefix(PREDICTOR))
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None
    draft = survey(file, series, sheet, pool_area(area) if area else None)
    lines = list(comment_lines(draft.facts.items()))
    if any(draft.unknowns()):
        lines.append(f"# Replace each {UNKNOWN}: the file does not say.")
    lines.append("# The path must be relative to the portfolio file, or absolute.")
    path = ["sources", *series.split(".", 1)]
    lines += [f"{'  ' * depth}{flow(key)}:" for depth, key in enumerate(path)]
    print(*lines, *block_lines(draft, "  " * len(path)), *comment_lines(draft.outcome), sep="\n")


def fetch(model: Annotated[str, typer.Argument(help="The model, which is chronos.")]) -> None:
    """Download a pretrained model's weights, so that no night needs the internet for them."""
    from bidder.models.chronos import weights
    from bidder.models.registry import require_chronos

    if model != "chronos":
        raise InputError(f"'{model}' has no weights to fetch. Only chronos has.")
    require_chronos()
    say(f"The weights of {weights.REPOSITORY} are in {weights.fetch()}")
    print("To bid with them, add chronos to auto.candidates.")


def schema() -> None:
    """Print the JSON Schema, with which an editor completes and checks a portfolio file."""
    print(schema_text(), end="")


def demo(out: Out = None) -> None:
    """Simulate a pool of heat pumps and its market, and bid the next day whose gate is open."""
    from bidder.simulate.starter import write_starter

    path = write_starter(home() / "demo", demo=True)
    config, now = load_config(path), datetime.now(UTC)
    day, reserve = config.market.day_after(now), timedelta(minutes=config.schedule.reserve_minutes)
    if now + TIME_TO_BID + reserve > config.market.gate(day):
        day += timedelta(days=1)
    print(f"The pool, its prices and its weather are simulated. Its portfolio file is {path}.")
    run(path, day, out=out)
