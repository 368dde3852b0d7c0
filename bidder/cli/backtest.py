"""The commands that judge models."""

from datetime import UTC, date, datetime
from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Curve, Out, day_option, print_table, progress, warn
from bidder.config import load_config
from bidder.errors import InputError

SHOWN_FITS = 20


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
    out: Out = None,
) -> None:
    """Replay past days as of their gate closure, and settle the bids."""
    portfolio = load_config(config)
    from bidder.pipeline.backtest import run_backtest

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
    if summary["blocks"]:
        print_table(
            "Days by what became of the blocks",
            ["Model", "A block cleared", "No block cleared", "No blocks offered"],
            [
                [model, days["cleared"], days["none_cleared"], days["none_offered"]]
                for model, days in summary["blocks"].items()
            ],
        )
    for name in result.files:
        print(f"  {result.directory / name}")


def models(
    config: ConfigPath,
    pin: Annotated[
        str | None,
        typer.Option(metavar="NAME|ID", help="Bid with this model, or this very fit, from now on."),
    ] = None,
    curve: Curve = None,
    unpin: Annotated[bool, typer.Option("--unpin", help="Remove the pin.")] = False,
    every_fit: Annotated[bool, typer.Option("--all", help="List every stored fit.")] = False,
) -> None:
    """List stored fits and scores, or pin one."""
    portfolio = load_config(config)
    from bidder.data.ingest import load_archive
    from bidder.data.store import Store
    from bidder.desk import Desk
    from bidder.fits import why_stale
    from bidder.pipeline.records import clear_pin, read_pin, set_pin

    if (pin and unpin) or (curve and not pin):
        raise InputError("Give --pin, with --curve if you wish, or --unpin.")
    desk = Desk(portfolio, load_archive(portfolio, Store(portfolio.name)))
    if pin:
        set_pin(desk, pin, curve)
    if unpin:
        clear_pin(desk.store)
    if not (pin or unpin):
        kinds = "forecast", "cleared", "fixed"
        scores = []
        for record in desk.store.records("score"):
            name = record.model + (" (hindsight)" if record.data["hindsight"] else "")
            errors_kw = [record.data[f"{kind}_mae_kw"] for kind in kinds]
            scores.append([name, record.data["curve"], record.data["from"], record.day, *errors_kw])
        header = ["Model", "Curve", "From", "To", "At true prices", "Cleared", "Fixed volume"]
        print_table("Latest scores: mean absolute error in kW", header, scores)
        fits = desk.stored_fits(limit=None if every_fit else SHOWN_FITS)
        rows = {fit.id: [fit.id, fit.model, fit.day] for fit in fits}
        print_table("Stored fits, newest first", ["Id", "Model", "As of day"], list(rows.values()))
    if pinned := read_pin(desk.store):
        print(f"Pinned: {pinned.model}" + (f", fit {pinned.fit.id}" if pinned.fit else ""))
        tomorrow = portfolio.market.day_after(datetime.now(UTC))
        if pinned.fit and (stale := why_stale(pinned.fit, desk.archive, tomorrow)):
            warn(f"the pinned fit does not bid, because {stale}. Its model is fitted anew.")
    else:
        print(f"Nothing is pinned. The configured model is {portfolio.model}.")
