"""The command that plans how a thermostat fleet follows the cleared bid."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import Awarded, BidFolder, ConfigPath, Out, day_option, progress, warn
from bidder.config import load_config
from bidder.pipeline.api import run_dispatch


def dispatch(
    config: ConfigPath,
    day: Annotated[date | None, day_option("--day", "Delivery day. Default: tomorrow.")] = None,
    bid: BidFolder = None,
    awarded: Awarded = None,
    after: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The day before's plan. Default: under $BIDDER_HOME."),
    ] = None,
    start_setpoint: Annotated[
        float | None,
        typer.Option(metavar="CELSIUS", help="Held through the day before, in place of a plan."),
    ] = None,
    out: Out = None,
) -> None:
    """Plan the set-points with which a thermostat fleet follows what cleared."""
    portfolio = load_config(config)
    with progress() as show:
        result = run_dispatch(
            portfolio,
            day=day,
            bid=bid,
            awarded=awarded,
            after=after,
            start_setpoint_c=start_setpoint,
            out=out,
            progress=show,
        )
    for message in result.warnings:
        warn(message)
    errors, missed = result.summary["tracking_error"], len(result.summary["undeliverable"])
    print(f"Plan for {result.day}, from {result.summary['cleared_from']}.")
    print(f"Periods that cannot be delivered: {missed or 'none'}.")
    if errors["planned"] is not None:
        print(
            f"Expected tracking error: {errors['closed_loop']:.2%} with feedback, "
            f"{errors['open_loop']:.2%} with the set-points sent as planned."
        )
    for name in result.files:
        print(f"  {result.directory / name}")
