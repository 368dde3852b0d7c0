"""`bidder backtest` replays and settles past days."""

from datetime import date
from typing import Annotated

import typer

from bidder.cli.common import (
    ConfigPath,
    Curve,
    Out,
    day_option,
    load_portfolio,
    print_table,
    progress,
    warn,
)
from bidder.pipeline.api import run_backtest


def backtest(
    config: ConfigPath,
    first: Annotated[date, day_option("--from", "First delivery day.")],
    last: Annotated[date, day_option("--to", "Last delivery day.")],
    models: Annotated[
        str, typer.Option(metavar="A,B", help="Default: auto, its candidates and naive.")
    ] = "",
    curve: Curve = None,
    fit_until: Annotated[
        date | None, day_option("--fit-until", "Fit once, on the window that ends on this day.")
    ] = None,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Know all up to the day's start, as papers do.")
    ] = False,
    intraday: Annotated[
        bool, typer.Option("--intraday", help="Also replay the correction after each auction.")
    ] = False,
    out: Out = None,
) -> None:
    """Replay past days as of their gate closure, and settle the bids."""
    portfolio = load_portfolio(config)
    names = [name.strip() for name in models.split(",") if name.strip()]
    with progress() as show:
        result = run_backtest(
            portfolio,
            first,
            last,
            models=names,
            curve=curve,
            fit_until=fit_until,
            hindsight=hindsight,
            intraday=intraday,
            out=out,
            progress=show,
        )
    summary, pricing = result.summary, portfolio.settlement.pricing
    for key, what in [("left_out", "days were left out"), ("fallbacks", "bids were fallbacks")]:
        if summary[key]:
            warn(f"{len(summary[key])} {what}. The report says why.")
    for note in summary["notes"]:
        print(note)
    basis = "assumed spread" if summary["assumed_spread_share"] else f"{pricing} pricing"
    print_table(
        f"Mean absolute error in kW, and imbalance cost in {summary['currency']} ({basis})",
        ["Model", "Days", "At true prices", "Cleared", "Fixed volume", "Cost"],
        [
            [model, score["days"]]
            + [score[kind]["mae_kw"] for kind in ("forecast", "cleared", "fixed")]
            + [score["money"][pricing]["imbalance_cost"]]
            for model, score in summary["scores"].items()
        ],
    )
    if intraday:
        print_table(
            f"With the intraday correction, in kW and {summary['currency']}",
            ["Model", "Position", "Error", "Imbalance MWh", "Traded MWh", "Cost"],
            [
                [model, kind, s["mae_kw"], s["imbalance_mwh"], s["traded_mwh"], s["cost"][pricing]]
                for model, scores in summary["intraday"]["scores"].items()
                for kind, s in scores.items()
            ],
        )
    if summary["blocks"]:
        print_table(
            "Days by what became of the blocks",
            ["Model", "A block cleared", "No block cleared", "No blocks bid"],
            [
                [model, days["cleared"], days["none_cleared"], days["none_offered"]]
                for model, days in summary["blocks"].items()
            ],
        )
    for name in result.files:
        print(f"  {result.directory / name}")
