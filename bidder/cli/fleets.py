"""The commands for steered devices: `dispatch` for thermostats, and `flexibility` for homes."""

from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import (
    Awarded,
    BidFolder,
    ConfigPath,
    Day,
    Out,
    Replace,
    announce_pool,
    print_files,
    progress,
    warn,
)
from bidder.config import load_config


def dispatch(
    config: ConfigPath,
    day: Day = None,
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
    from bidder.fleets.thermostats.job import run_dispatch
    from bidder.pipeline.each_pool import each_pool

    for pool, folder in each_pool(portfolio, "thermostats", out):
        announce_pool(pool)
        with progress() as show:
            result = run_dispatch(
                pool,
                day=day,
                bid=bid,
                awarded=awarded,
                after=after,
                start_setpoint_c=start_setpoint,
                out=folder,
                progress=show,
            )
        warn(*result.warnings)
        errors, missed = result.summary["tracking_error"], len(result.summary["undeliverable"])
        print(f"Plan for {result.day}, from {result.summary['cleared_from']}.")
        print(f"Periods that cannot be delivered: {missed or 'none'}.")
        if errors["planned"] is not None:
            print(
                f"Expected tracking error: {errors['closed_loop']:.2%} with feedback, "
                f"{errors['open_loop']:.2%} with the set-points sent as planned."
            )
        print_files(result.directory, result.files)


def flexibility(
    config: ConfigPath,
    day: Day = None,
    check: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Steered power to check and repair, without stored PV."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The profile is for one home of this kind. Default: the only kind."
        ),
    ] = None,
    fleet: Annotated[bool, typer.Option("--fleet", help="The profile is for all homes.")] = False,
    out: Out = None,
    replace: Replace = False,
) -> None:
    """Find what battery and water-heater homes can follow, and bid it as blocks."""
    portfolio = load_config(config)
    from bidder.fleets.homes.job import run_flexibility
    from bidder.fleets.homes.report import summary
    from bidder.pipeline.each_pool import each_pool

    is_held = False
    for pool, folder in each_pool(portfolio, "homes", out):
        announce_pool(pool)
        with progress() as show:
            result = run_flexibility(
                pool,
                day=day,
                check=check,
                kind=kind,
                fleet=fleet,
                out=folder,
                replace=replace,
                progress=show,
            )
        warn(*result.warnings)
        print(*summary(result.findings), sep="\n")
        print_files(result.directory, result.files)
        is_held |= result.is_held
    if is_held:
        raise typer.Exit(1)
