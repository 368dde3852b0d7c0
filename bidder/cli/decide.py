"""`bidder approve` and `bidder reject` record a person's decision on an order."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import ConfigPath, Day, say, warn
from bidder.config import load_config
from bidder.core.errors import InputError

Intraday = Annotated[bool, typer.Option("--intraday", help="Decide on the day's correction.")]
Homes = Annotated[bool, typer.Option("--homes", help="Decide on the homes' bid.")]
By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who decides. Default: your login name.")
]
Number = Annotated[
    int | None, typer.Option("--version", metavar="N", help="Default: the current version.")
]


def approve(
    config: ConfigPath,
    day: Day = None,
    intraday: Intraday = False,
    homes: Homes = False,
    by: By = None,
    number: Number = None,
) -> None:
    """Approve the day's order, so that it counts as submitted."""
    _decide(True, config, day, intraday, homes, by, number)


def reject(
    config: ConfigPath,
    day: Day = None,
    intraday: Intraday = False,
    homes: Homes = False,
    by: By = None,
    number: Number = None,
) -> None:
    """Reject the day's order, so that it does not count. Nothing is withdrawn from the exchange."""
    _decide(False, config, day, intraday, homes, by, number)


def _decide(
    approved: bool,
    path: Path,
    day: date | None,
    intraday: bool,
    homes: bool,
    by: str | None,
    number: int | None,
) -> None:
    config = load_config(path)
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
    for message in [*decided.warnings, *edit_notes(version, config.market)]:
        warn(message)
    edited = ", with its edits," * (version.content.event == "edited")
    what = f"Version {version.number} of the {kind.noun} for {day}{edited}"
    say(f"{what} is {'approved' if approved else 'rejected'} by {by}.")
    say(f"Version {order.number} counts as submitted." if order else f"No {kind.noun} counts.")
