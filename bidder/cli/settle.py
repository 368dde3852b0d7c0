"""`bidder settle` settles the bids that were really written."""

from datetime import date
from typing import Annotated

from bidder.cli.common import ConfigPath, Out, day_option, print_table, progress, warn
from bidder.config import load_config


def settle(
    config: ConfigPath,
    first: Annotated[
        date | None, day_option("--from", "First day. Default: the first bid's.")
    ] = None,
    last: Annotated[date | None, day_option("--to", "Last day. Default: the newest.")] = None,
    out: Out = None,
) -> None:
    """Settle each day's bid of record and its correction against the meter."""
    portfolio = load_config(config)
    from bidder.operations.upkeep import keeping_records
    from bidder.pipeline.settle import FILES, run_settlement

    with keeping_records(portfolio, warn) as keeper, progress() as show:
        directory, books = run_settlement(keeper, first, last, out, show)
    for message in books.alerts():
        warn(message)
    for note in books.notes:
        print(note)
    totals = {"Bid in time": books.live, "With late bids and replays": books.overall}
    print_table(
        f"Mean absolute error in kW, and costs in {portfolio.market.currency} ({books.basis})",
        ["Days", "Settled", "Error", "Imbalance cost", "Intraday cost"],
        [
            [name, each.days, each.mae_kw, each.imbalance_cost, each.intraday_cost]
            for name, each in totals.items()
            if each and (each is books.live or each != books.live)
        ],
    )
    for name in FILES:
        print(f"  {directory / name}")
