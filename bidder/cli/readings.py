"""`bidder readings` prints one series as it was read, to check against your own totals."""

import sys
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from bidder.cli.common import ConfigPath, day_option, load_portfolio, printable, warn
from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.config.series import PREDICTOR, Series, series_named
from bidder.core.errors import InputError
from bidder.core.limits import require_span

if TYPE_CHECKING:
    import pandas as pd


def readings(
    config: ConfigPath,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as load, or a predictor.")],
    first: Annotated[date | None, day_option("--from", "First day. Default: the oldest.")] = None,
    last: Annotated[date | None, day_option("--to", "Last day. Default: the newest.")] = None,
) -> None:
    """Ingest one series, and print it on the market's periods as CSV."""
    portfolio = load_portfolio(config)
    from bidder.data.ingest import ingest, load_archive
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
    for change in ingest(portfolio, store, days=days, series=series):
        for text in filter(None, [change.error, *change.notes]):
            warn(printable(text))
    spec = series_named(series)
    table = load_archive(portfolio, store).as_read(spec, first, last)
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
