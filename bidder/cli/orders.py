"""The commands of an order's life: `run`, `approve`, `reject`, `intraday` and `settle`."""

from datetime import UTC, date, datetime
from typing import Annotated

import typer

from bidder.cli.common import (
    Awarded,
    BidFolder,
    ConfigPath,
    Curve,
    Day,
    Out,
    Replace,
    beside_text,
    day_option,
    print_files,
    print_table,
    progress,
    say,
    warn,
)
from bidder.config import load_config
from bidder.core.errors import FileWithheld, InputError
from bidder.pipeline.results import require_exchange_file

DECISIONS = {
    "approve": "Approve the day's order, so that it counts as submitted.",
    "reject": "Reject the day's order, so that it does not count. Nothing is withdrawn from the "
    "exchange.",
}
Intraday = Annotated[bool, typer.Option("--intraday", help="Decide on the day's correction.")]
Homes = Annotated[bool, typer.Option("--homes", help="Decide on the homes' bid.")]
By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who decides. Default: your login name.")
]
Number = Annotated[
    int | None, typer.Option("--version", metavar="N", help="Default: the current version.")
]


def run(
    config: ConfigPath,
    day: Day = None,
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
    warn(*result.warnings)
    if result.blocks:
        print("The curves hold only the base load. Submit the blocks with them.")
    blend = f"a blend of {in_words(result.weights)}" if len(result.weights) > 1 else None
    pools = ", ".join(pool.name for pool in portfolio.pool_files)
    how = f"the sum of {pools}" if pools else blend or f"the {result.model} model"
    say(f"Bid for {result.day} with {how}. Its files:")
    print_files(result.directory, result.files)
    require_exchange_file(result)


def decide(
    context: typer.Context,
    path: ConfigPath,
    day: Day = None,
    intraday: Intraday = False,
    homes: Homes = False,
    by: By = None,
    number: Number = None,
) -> None:
    """Record a decision on an order. This is both `approve` and `reject`."""
    config, approved = load_config(path), context.info_name == "approve"
    from bidder.operations.upkeep import keeping_records, record_decision
    from bidder.orders.kinds import BID, CORRECTION, HOMES
    from bidder.orders.manifest import login_name
    from bidder.orders.purchase import edit_notes
    from bidder.orders.record import which_counts

    if intraday and homes:
        raise InputError("Pass --intraday or --homes, not both.")
    if by is not None and not (by.strip() and by.isprintable()):
        raise InputError("--by: give a name, on one line.")
    kind, by = CORRECTION if intraday else HOMES if homes else BID, by or login_name()
    day = day or config.market.day_after(datetime.now(UTC))
    with keeping_records(config, warn) as keeper:
        decided = record_decision(keeper, kind, day, approved, by, number=number)
    version, order = decided.version, which_counts(decided.record).order
    warn(*decided.warnings, *edit_notes(version, config.market))
    edited = ", with its edits," * (version.content.event == "edited")
    what = f"Version {version.number} of the {kind.noun} for {day}{edited}"
    say(f"{what} is {'approved' if approved else 'rejected'} by {by}.")
    say(f"Version {order.number} counts as submitted." if order else f"No {kind.noun} counts.")


def intraday(
    config: ConfigPath,
    day: Day = None,
    bid: BidFolder = None,
    awarded: Awarded = None,
    out: Out = None,
    replace: Replace = False,
) -> None:
    """Write the expected schedule, and an order for its difference from what was bought."""
    portfolio = load_config(config)
    from bidder.core.atomic_files import INTRADAY, REPORT
    from bidder.pipeline.intraday import IntradayRun, correct

    with progress() as show:
        published = correct(IntradayRun(portfolio, day, bid, awarded, out, show, replace))
    manifest = published.manifest
    if manifest.fallback:
        warn(f"this correction is a fallback. {manifest.fallback}")
    if manifest.late and not manifest.replay:
        warn("the intraday gate has closed, so this correction is late.")
    warn(*published.warnings, *manifest.warnings)
    for note in manifest.notes:
        say(note)
    what = "Correction" if manifest.has_auction else "Schedule"
    say(f"{what} for {manifest.day}, from {manifest.bought_from}. Its files:")
    print_files(published.directory, [*manifest.sha256, INTRADAY, REPORT])
    if manifest.withheld:
        raise FileWithheld(f"The exchange's file is withheld. {manifest.withheld}")


def settle(
    config: ConfigPath,
    first: Annotated[
        date | None, day_option("--from", "First day. Default: the first bid's.")
    ] = None,
    last: Annotated[date | None, day_option("--to", "Last day. Default: the newest.")] = None,
    out: Out = None,
) -> None:
    """Settle the bid and the correction that count for each day against the meter."""
    portfolio = load_config(config)
    from bidder.operations.upkeep import keeping_records
    from bidder.pipeline.settle import files_of, run_settlement

    with keeping_records(portfolio, warn) as keeper, progress() as show:
        directory, books = run_settlement(keeper, first, last, out, show)
    warn(*books.alerts())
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
    if books.shares:
        rows = [
            [name, s.observed_mwh, s.bought_mwh, s.mae_kw, s.imbalance_cost]
            for name, s in books.shares.items()
        ]
        print_table(
            "Each pool's share",
            ["Pool", "Metered MWh", "Bought MWh", "Error", "Imbalance cost"],
            rows,
        )
    if both := books.desk_forecast:
        print(beside_text(both.days, both.ours.mae_kw, both.reference.mae_kw))
    print_files(directory, files_of(portfolio))
