"""The command for battery and water-heater homes."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Out, Replace, day_option, progress, warn
from bidder.config import load_config


def flexibility(
    config: ConfigPath,
    day: Annotated[date | None, day_option("--day", "Delivery day. Default: tomorrow.")] = None,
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

    with progress() as show:
        result = run_flexibility(
            portfolio,
            day=day,
            check=check,
            kind=kind,
            fleet=fleet,
            out=out,
            replace=replace,
            progress=show,
        )
    for warning in result.warnings:
        warn(warning)
    print(*summary(result.findings), sep="\n")
    for name in result.files:
        print(f"  {result.directory / name}")
    if result.is_held:
        raise typer.Exit(1)
