"""The commands that judge models on past days: `backtest`, `models` and `baseline`."""

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from bidder.cli.common import (
    ConfigPath,
    Curve,
    Out,
    announce_pool,
    beside_text,
    day_option,
    load_portfolio,
    print_files,
    print_table,
    progress,
    warn,
)
from bidder.config.models import MODEL_NAMES
from bidder.core.errors import InputError
from bidder.models.registry import BASELINE_MODELS

if TYPE_CHECKING:
    from bidder.bidding.service import BidService

SHOWN_FITS = 20

First = Annotated[date, day_option("--from", "First delivery day.")]
Last = Annotated[date, day_option("--to", "Last delivery day.")]


def backtest(
    config: ConfigPath,
    first: First,
    last: Last,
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
    for both in list(summary.get("reference_forecast", {}).values())[:1]:
        print(beside_text(both["days"], both["ours"]["mae_kw"], both["reference"]["mae_kw"]))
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
    print_files(result.directory, result.files)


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
    portfolio = load_portfolio(config)
    from bidder.bidding.pins import clear_pin, set_pin
    from bidder.bidding.service import BidService
    from bidder.data.ingest import load_archive
    from bidder.data.store import Store

    if (pin and unpin) or (curve and not pin):
        raise InputError("Give --pin, with --curve if you wish, or --unpin.")
    service = BidService(portfolio, load_archive(portfolio, Store(portfolio.name)))
    pools = list(service.pools.values()) or [service]
    if pin:
        if portfolio.pools:
            portfolio.require_curve(curve)
        # A model is pinned in every pool, and a fit in the one that it belongs to.
        owners = [
            p for p in pools if pin not in MODEL_NAMES and any(f.id == pin for f in p.stored_fits())
        ]
        for pool in owners or pools:
            set_pin(pool, pin, curve)
    for pool in pools:
        announce_pool(pool.config)
        if unpin:
            clear_pin(pool.store)
        _show_models(pool, not (pin or unpin), every_fit)


def _show_models(service: "BidService", with_fits: bool, every_fit: bool) -> None:
    from bidder.bidding.fits import why_unusable
    from bidder.bidding.pins import read_pin

    portfolio = service.config
    if with_fits:
        kinds = "forecast", "cleared", "fixed"
        scores = []
        for record in service.store.records("score"):
            name = record.model + (" (hindsight)" if record.data["hindsight"] else "")
            errors_kw = [record.data[f"{kind}_mae_kw"] for kind in kinds]
            scores.append([name, record.data["curve"], record.data["from"], record.day, *errors_kw])
        header = ["Model", "Curve", "From", "To", "At true prices", "Cleared", "Fixed volume"]
        print_table("Latest scores: mean absolute error in kW", header, scores)
        fits = service.stored_fits(limit=None if every_fit else SHOWN_FITS)
        rows = {fit.id: [fit.id, fit.model, fit.day] for fit in fits}
        print_table("Stored fits, newest first", ["Id", "Model", "As of day"], list(rows.values()))
    if pinned := read_pin(service.store):
        print(f"Pinned: {pinned.model}" + (f", fit {pinned.fit.id}" if pinned.fit else ""))
        tomorrow = portfolio.market.day_after(datetime.now(UTC))
        if pinned.fit and (stale := why_unusable(pinned.fit, service.archive, tomorrow)):
            warn(f"the pinned fit does not bid, because {stale}. Its model is fitted anew.")
    else:
        print(f"Nothing is pinned. The configured model is {portfolio.model}.")


def baseline(
    config: ConfigPath,
    first: First,
    last: Last,
    model: Annotated[
        str, typer.Option(metavar="NAME", help=f"{' or '.join(BASELINE_MODELS)}.")
    ] = BASELINE_MODELS[0],
    out: Out = None,
) -> None:
    """Measure the response that past days delivered, against a learned baseline."""
    portfolio = load_portfolio(config)
    from bidder.backtest.response.results import COVERAGE
    from bidder.pipeline.baseline import run_baseline
    from bidder.pipeline.each_pool import each_pool
    from bidder.reports.baseline import total_rows
    from bidder.reports.formatting import count

    for pool, folder in each_pool(portfolio, out=out):
        announce_pool(pool)
        with progress() as show:
            result = run_baseline(pool, first, last, model=model, out=folder, progress=show)
        found = result.flexibility
        warn(*result.warnings)
        print(f"{found.verdict.headline}. {found.verdict.reason}")
        print_table(
            f"Delivered over {count(found.days, 'day')}",
            ["Total", model, "90% interval", "By the ten-day average"],
            [[cell.replace("−", "-") for cell in row] for row in total_rows(found)],
        )
        if found.scale:
            print(COVERAGE)
        print_files(result.directory, result.files)
