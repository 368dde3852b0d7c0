"""What the commands share: argument types, progress and messages."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bidder.config import Portfolio, load_config
from bidder.config.base import near_miss
from bidder.config.bidding import CurveKind


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date. Write YYYY-MM-DD.") from None
    if not 1980 <= day.year <= 2200:
        raise typer.BadParameter(f"{text} is outside the years 1980 to 2200.")
    return day


def _curve(text: str) -> str:
    if text not in (kinds := list(CurveKind.__args__)):  # type: ignore[attr-defined]
        raise typer.BadParameter(f"there is no curve '{text}'. {near_miss(text, kinds)}")
    return text


def day_option(flag: str, help_text: str) -> Any:
    return typer.Option(flag, parser=_day, metavar="YYYY-MM-DD", help=help_text)


ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The portfolio file.")]
Day = Annotated[date | None, day_option("--day", "The delivery day. Default: tomorrow.")]
BidFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The bid to clear. Default: the day's.")
]
Awarded = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Awarded volumes, as start,volume_mw.")
]
MarketConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="CONFIG",
        help="The portfolio whose market applies. Default: run.json's, else the format's preset.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write. Default: under $BIDDER_HOME."),
]
Replace = Annotated[
    bool, typer.Option("--replace", help="Replace the day's order even if it was edited by hand.")
]
Curve = Annotated[
    Any, typer.Option(parser=_curve, metavar="KIND", help="response, utility or blocks.")
]


def load_portfolio(path: Path) -> Portfolio:
    """Load a portfolio file, and enter in its records what has happened since the last command."""
    config = load_config(path)
    from bidder.data.store.database import has_store
    from bidder.operations.upkeep import catch_up
    from bidder.orders.keeper import RecordKeeper

    if has_store():
        catch_up(RecordKeeper(config), warn)
    return config


def announce_pool(config: Portfolio) -> None:
    """Say which part of a portfolio of pools the lines that follow are about."""
    if config.pools or config.part_of:
        say(f"== {'Portfolio' if config.pools else 'Pool'} {config.name} ==")


def print_files(directory: Path, names: Iterable[str]) -> None:
    for name in names:
        print(f"  {directory / name}")


def warn(*messages: str) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a `Progress`, which shows a spinner in a terminal and timed lines in a log."""
    console, started = Console(stderr=True), time.monotonic()
    if console.is_terminal:
        with console.status("") as status:
            yield lambda message: status.update(Text(message))
    else:
        yield lambda message: print(
            f"[{time.monotonic() - started:4.0f} s] {message}", file=sys.stderr, flush=True
        )


def print_table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    print(title if rows else f"{title}: none.")
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD)
    for name, cell in zip(header, rows[0], strict=True):
        table.add_column(name, justify="right" if isinstance(cell, int | float) else "left")
    for row in rows:
        table.add_row(*(Text(f"{c:,.1f}" if isinstance(c, float) else str(c)) for c in row))
    console = Console()
    console.width = console.width if console.is_terminal else 200
    console.print(table)


def beside_text(days: int, ours_kw: float, reference_kw: float) -> str:
    """Our error beside that of the desk's own forecast, in a sentence."""
    return (
        f"On the {days} days that sources.reference_forecast covers, its error is "
        f"{reference_kw:,.1f} kW, and that of the day-ahead bids {ours_kw:,.1f} kW."
    )


def printable(line: str) -> str:
    """A line without control characters, since a file's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in line)


def say(line: str) -> None:
    print(printable(line))
