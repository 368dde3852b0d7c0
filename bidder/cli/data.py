"""The commands that fill the store and show what it holds."""

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from bidder.cli.common import ConfigPath, day_option, print_table, warn
from bidder.config import Portfolio, load_config
from bidder.errors import InputError

if TYPE_CHECKING:
    from bidder.data.store import Store

Day = Annotated[date | None, day_option("--day", "The delivery day. Default: tomorrow.")]


def ingest(
    config: ConfigPath,
    day: Day = None,
    restate: Annotated[
        bool,
        typer.Option("--restate", help="Count changed values as known all along, also in replays."),
    ] = False,
) -> None:
    """Read the sources into the store, all of them or none, and show what changed."""
    portfolio = load_config(config)
    from bidder.data import ingest as ingestion
    from bidder.data.store import Store

    store = Store(portfolio.name)
    ingestion.ingest(portfolio, store, days=(day, day) if day else None, restate=restate)
    _show(portfolio, store, day)


def status(config: ConfigPath, day: Day = None) -> None:
    """Show the store's coverage, its last changes and the checks for a delivery day."""
    portfolio = load_config(config)
    from bidder.data.store import Store

    _show(portfolio, Store(portfolio.name), day)


def _show(config: Portfolio, store: "Store", day: date | None) -> None:
    from bidder.data.ingest import last_changes, load_archive
    from bidder.pipeline.data_checks import check_data

    def local(seconds: float) -> str:
        return f"{datetime.fromtimestamp(seconds, ZoneInfo(config.market.timezone)):%Y-%m-%d %H:%M}"

    changes, archive = last_changes(config, store), load_archive(config, store)
    if not changes:
        print("Nothing is stored from these sources yet. Run `bidder ingest`.")
        return
    print_table(
        f"Last read of each source, in {config.market.timezone} time",
        ["Series", "Source", "Read at", "New", "Revised", "Largest revision"],
        [
            [
                c.series,
                c.label + " (failed)" * bool(c.error),
                local(c.at),
                c.added,
                c.revised,
                c.largest_revision,
            ]
            for c in changes
        ],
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

    day = day or config.market.day_after(datetime.now(UTC))
    suspects = [
        [column, check, len(found), local(found.index[-1].timestamp())]
        for column, table in archive.view(day).suspects.items()
        for check, found in table.groupby("check")
    ]
    print_table(
        "Suspect readings, which get no weight", ["Series", "Check", "Periods", "Latest"], suspects
    )
    try:
        findings = check_data(archive, store, day)
    except InputError as error:
        warn(f"{day} cannot be bid. {error}")
    else:
        print_table(
            f"Findings for {day}", ["Check", "Finding"], [[f.check, f.message] for f in findings]
        )
