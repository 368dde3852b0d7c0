"""`bidder models` lists stored fits and scores, and sets the pin."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Curve, load_portfolio, print_table, warn
from bidder.core.errors import InputError

SHOWN_FITS = 20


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
    from bidder.bidding.fits import why_unusable
    from bidder.bidding.pins import clear_pin, read_pin, set_pin
    from bidder.bidding.service import BidService
    from bidder.data.ingest import load_archive
    from bidder.data.store import Store

    if (pin and unpin) or (curve and not pin):
        raise InputError("Give --pin, with --curve if you wish, or --unpin.")
    service = BidService(portfolio, load_archive(portfolio, Store(portfolio.name)))
    if pin:
        set_pin(service, pin, curve)
    if unpin:
        clear_pin(service.store)
    if not (pin or unpin):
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
