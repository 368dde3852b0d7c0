"""The commands that read the sources and show what is stored: `ingest`, `status`, `readings`."""

import sys
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from bidder.cli.common import (
    ConfigPath,
    Day,
    day_option,
    load_portfolio,
    print_table,
    printable,
    say,
    warn,
)
from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.config.series import PREDICTOR, Series, series_named
from bidder.core.errors import InputError
from bidder.core.limits import require_span

if TYPE_CHECKING:
    import pandas as pd

    from bidder.data.archive import Archive
    from bidder.data.store import Change, Store


def ingest(
    config: ConfigPath,
    day: Day = None,
    restate: Annotated[
        bool,
        typer.Option("--restate", help="Count changed values as known all along, also in replays."),
    ] = False,
) -> None:
    """Read the sources into the store, all of them or none, and show what changed."""
    portfolio = load_portfolio(config)
    from bidder.data import ingest as ingestion
    from bidder.data.store import Store

    store = Store(portfolio.name)
    ingestion.ingest(portfolio, store, days=(day, day) if day else None, restate=restate)
    _show_status(portfolio, store, day)


def status(config: ConfigPath, day: Day = None) -> None:
    """Show what is stored, whether a day can be bid from it, and what to do if not."""
    portfolio = load_portfolio(config)
    from bidder.data.store import Store

    _show_status(portfolio, Store(portfolio.name), day)


def _show_status(config: Portfolio, store: "Store", day: date | None) -> None:
    from bidder.data.ingest import last_changes, load_archive
    from bidder.pipeline.readiness import readiness

    changes, archive = last_changes(config, store), load_archive(config, store)
    day = day or config.market.day_after(datetime.now(UTC))
    found = readiness(archive, store, day)
    if changes:
        _show_readings(archive, changes, day)
    if found.refusal:
        warn(f"{day} cannot be bid. {found.refusal}")
    elif changes:
        rows = [[finding.check, finding.message] for finding in found.findings]
        print_table(f"Findings for {day}", ["Check", "Finding"], rows)
    say(found.verdict)
    for step in found.steps:
        say(f"  - {step}")


def _show_readings(archive: "Archive", changes: list["Change"], day: date) -> None:
    config = archive.config

    def local(seconds: float) -> str:
        return f"{datetime.fromtimestamp(seconds, ZoneInfo(config.market.timezone)):%Y-%m-%d %H:%M}"

    def last_read(c: "Change") -> list[object]:
        source = f"{c.label} (failed)" if c.error else c.label
        return [c.series, source, local(c.at), c.added, c.revised, c.largest_revision]

    print_table(
        f"Last read of each source, in {config.market.timezone} time",
        ["Series", "Source", "Read at", "New", "Revised", "Largest revision"],
        [last_read(change) for change in changes],
    )
    rows = []
    for series in config.sources.configured():
        starts = archive.newest(series)["start"].to_numpy()
        if len(starts):
            span = int(starts[-1] - starts[0]) // (60 * config.market.period_minutes) + 1
            rows.append(
                [series, local(starts[0]), local(starts[-1]), len(starts), span - len(starts)]
            )
    print_table("Coverage", ["Series", "First", "Last", "Periods", "Missing"], rows)

    suspects = [
        [column, check, len(found), local(found.index[-1].timestamp())]
        for column, table in archive.view(day).suspects.items()
        for check, found in table.groupby("check")
    ]
    print_table(
        "Suspect readings, which get no weight", ["Series", "Check", "Periods", "Latest"], suspects
    )


def readings(
    config: ConfigPath,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as load, or a predictor.")],
    first: Annotated[date | None, day_option("--from", "First day. Default: the oldest.")] = None,
    last: Annotated[date | None, day_option("--to", "Last day. Default: the newest.")] = None,
) -> None:
    """Ingest one series, and print it on the market's periods as CSV."""
    portfolio = load_portfolio(config)
    from bidder.data import ingest as ingestion
    from bidder.data.store import Store

    if series not in portfolio.sources.configured() and series in portfolio.sources.predictors:
        series = PREDICTOR + series
    if series not in (configured := list(portfolio.sources.configured())):
        raise InputError(f"{config} has no source for '{series}'. {near_miss(series, configured)}")
    if first and last:
        require_span(first, last)
    store, some_day = Store(portfolio.name), first or last
    tomorrow = portfolio.market.day_after(datetime.now(UTC))
    days = (some_day, last or max(some_day, tomorrow)) if some_day else None
    for change in ingestion.ingest(portfolio, store, days=days, series=series):
        for text in filter(None, [change.error, *change.notes]):
            warn(printable(text))
    spec = series_named(series)
    table = ingestion.load_archive(portfolio, store).as_read(spec, first, last)
    table.to_csv(
        sys.stdout, index_label="start", date_format="%Y-%m-%dT%H:%M:%SZ", float_format="%.12g"
    )
    print(_summary(table, spec, portfolio), file=sys.stderr)


def _summary(table: "pd.DataFrame", series: Series, config: Portfolio) -> str:
    values, minutes = table["value"].dropna(), config.market.period_minutes
    if values.empty:
        return "No readings were found."
    suspect = int((table["flag"] != "").sum()) - (missing := len(table) - len(values))
    amount = f"Their mean is {values.mean():,.2f}."
    if series.unit == "power":
        amount = f"They add up to {values.sum() * minutes / 60:,.3f} kWh."
    return (
        f"{len(values):,} periods of {minutes} minutes have a value, of which {suspect:,} are "
        f"suspect, and {missing:,} are missing. {amount}"
    )
