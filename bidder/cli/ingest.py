"""`bidder ingest` reads the sources into the store."""

from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Day, load_portfolio
from bidder.cli.status import show_status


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
    show_status(portfolio, store, day)
