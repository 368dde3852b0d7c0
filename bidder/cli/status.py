"""`bidder status` shows what the store holds, and whether a day can be bid from it."""

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from bidder.cli.common import ConfigPath, Day, load_portfolio, print_table, say, warn
from bidder.config import Portfolio

if TYPE_CHECKING:
    from bidder.data.archive import Archive
    from bidder.data.store import Change, Store


def status(config: ConfigPath, day: Day = None) -> None:
    """Show what is stored, whether a day can be bid from it, and what to do if not."""
    portfolio = load_portfolio(config)
    from bidder.data.store import Store

    show_status(portfolio, Store(portfolio.name), day)


def show_status(config: Portfolio, store: "Store", day: date | None) -> None:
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

    suspects = [
        [column, check, len(found), local(found.index[-1].timestamp())]
        for column, table in archive.view(day).suspects.items()
        for check, found in table.groupby("check")
    ]
    print_table(
        "Suspect readings, which get no weight", ["Series", "Check", "Periods", "Latest"], suspects
    )
