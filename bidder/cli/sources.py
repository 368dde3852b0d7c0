"""The commands that read the sources and show what is stored: `ingest`, `status`, `readings`."""

import sys
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from bidder.cli.common import (
    ConfigPath,
    Day,
    announce_pool,
    day_option,
    load_portfolio,
    print_table,
    printable,
    say,
    warn,
)
from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.config.series import LOAD, PREDICTOR, Series, series_named
from bidder.core.errors import InputError
from bidder.core.limits import require_span

if TYPE_CHECKING:
    import pandas as pd

    from bidder.data.archive import Archive
    from bidder.data.store import Change
    from bidder.pipeline.readiness import Readiness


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

    for each in (*portfolio.pool_configs, portfolio):
        ingestion.ingest(each, Store(each.name), days=(day, day) if day else None, restate=restate)
    archive = ingestion.load_archive(portfolio, Store(portfolio.name))
    _show_status(archive, day)
    ingestion.require_adjustments(archive)


def status(config: ConfigPath, day: Day = None) -> None:
    """Show what is stored, whether a day can be bid from it, and what to do if not."""
    portfolio = load_portfolio(config)
    from bidder.data.ingest import load_archive
    from bidder.data.store import Store

    _show_status(load_archive(portfolio, Store(portfolio.name)), day)


def _show_status(archive: "Archive", day: date | None) -> "Readiness":
    from bidder.data.ingest import last_changes
    from bidder.data.source_checks import source_remarks
    from bidder.data.store import Store
    from bidder.pipeline.readiness import readiness

    config, store = archive.config, Store(archive.config.name)
    changes, day = last_changes(config, store), day or config.market.day_after(datetime.now(UTC))
    found = readiness(archive, store, day, [_show_status(pool, day) for pool in archive.pools])
    announce_pool(config)
    if changes:
        _show_readings(archive, changes, day)
    for remark in source_remarks(config, store):
        say(remark)
    if found.refusal:
        warn(f"{day} cannot be bid. {found.refusal}")
    elif changes:
        rows = [[finding.check, finding.message] for finding in found.findings]
        print_table(f"Findings for {day}", ["Check", "Finding"], rows)
    say(found.verdict)
    for step in found.steps:
        say(f"  - {step}")
    return found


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
    is_sum = bool(portfolio.pools) and series == LOAD.name
    if not is_sum and series not in (configured := list(portfolio.sources.configured())):
        hint = (
            "For a pool's series, name that pool's file."
            if portfolio.pools
            else near_miss(series, configured)
        )
        raise InputError(f"{config} has no source for '{series}'. {hint}")
    if first and last:
        require_span(first, last)
    some_day, tomorrow = first or last, portfolio.market.day_after(datetime.now(UTC))
    days = (some_day, last or max(some_day, tomorrow)) if some_day else None
    spec, tables = series_named(series), []
    for each in portfolio.each_pool if is_sum else [portfolio]:
        for change in ingestion.ingest(each, store := Store(each.name), days=days, series=series):
            for text in filter(None, [change.error, *change.notes]):
                warn(printable(text))
            for text in change.remarks:
                print(printable(text), file=sys.stderr)
        tables.append(ingestion.load_archive(each, store).as_read(spec, first, last))
    table = _summed(tables) if is_sum else tables[0]
    table.to_csv(
        sys.stdout, index_label="start", date_format="%Y-%m-%dT%H:%M:%SZ", float_format="%.12g"
    )
    print(_summary(table, spec, portfolio), file=sys.stderr)


def _summed(tables: list["pd.DataFrame"]) -> "pd.DataFrame":
    """The pools' load, which is missing wherever any pool's is, with each period's first flag."""
    import pandas as pd

    values, flags = (
        pd.concat([each[name] for each in tables], axis=1, sort=True) for name in ("value", "flag")
    )
    total = values.sum(axis=1, skipna=False)
    flag = flags.fillna("").apply(lambda row: next(filter(None, row), ""), axis=1)
    return pd.DataFrame({"value": total, "flag": flag.where(total.notna(), "missing")})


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
