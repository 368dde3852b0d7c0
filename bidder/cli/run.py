"""`bidder run` makes one day's bid."""

from datetime import date
from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Curve, Out, Replace, day_option, progress, warn
from bidder.config import load_config
from bidder.pipeline.results import require_exchange_file


def run(
    config: ConfigPath,
    day: Annotated[date | None, day_option("--day", "Delivery day. Default: tomorrow.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the pin, or the portfolio's.")
    ] = None,
    curve: Curve = None,
    out: Out = None,
    only: Annotated[
        bool,
        typer.Option(
            "--only", help="Fit just the model that bids, with no alternatives or track record."
        ),
    ] = False,
    replace: Replace = False,
) -> None:
    """Ingest, fit and write the bid for one delivery day."""
    portfolio = load_config(config)
    from bidder.bidding.weights import in_words
    from bidder.pipeline import daily

    with progress() as show:
        result = daily.run_stages(
            daily.DailyRun(portfolio, day, model, curve, out, only, show, replace)
        )
    if result.fallback:
        warn(f"this bid is a fallback. {result.fallback}")
    if result.late:
        warn("gate closure has passed, so this bid is late.")
    for message in result.warnings:
        warn(message)
    if result.blocks:
        print("The curves hold only the base load. Submit the blocks with them.")
    blend = f"a blend of {in_words(result.weights)}" if len(result.weights) > 1 else None
    print(f"Bid for {result.day} with {blend or f'the {result.model} model'}. Its files:")
    for name in result.files:
        print(f"  {result.directory / name}")
    require_exchange_file(result)
