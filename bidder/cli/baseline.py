"""The command that measures delivered flexibility."""

from datetime import date
from typing import Annotated

import typer

from bidder.cli.common import (
    ConfigPath,
    Out,
    day_option,
    load_portfolio,
    print_table,
    progress,
    warn,
)
from bidder.models.registry import BASELINE_MODELS


def baseline(
    config: ConfigPath,
    first: Annotated[date, day_option("--from", "First delivery day.")],
    last: Annotated[date, day_option("--to", "Last delivery day.")],
    model: Annotated[
        str, typer.Option(metavar="NAME", help=f"{' or '.join(BASELINE_MODELS)}.")
    ] = BASELINE_MODELS[0],
    out: Out = None,
) -> None:
    """Measure the response that past days delivered, against a learned baseline."""
    portfolio = load_portfolio(config)
    from bidder.backtest.response.results import COVERAGE
    from bidder.pipeline.baseline import run_baseline
    from bidder.reports.baseline import total_rows
    from bidder.reports.formatting import count

    with progress() as show:
        result = run_baseline(portfolio, first, last, model=model, out=out, progress=show)
    found = result.flexibility
    for warning in result.warnings:
        warn(warning)
    print(f"{found.verdict.headline}. {found.verdict.reason}")
    print_table(
        f"Delivered over {count(found.days, 'day')}",
        ["Total", model, "90% interval", "By the ten-day average"],
        [[cell.replace("−", "-") for cell in row] for row in total_rows(found)],
    )
    if found.scale:
        print(COVERAGE)
    for name in result.files:
        print(f"  {result.directory / name}")
