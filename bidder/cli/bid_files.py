"""The commands that read bid files: `validate` checks them, and `diff` compares two."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidder.cli.common import MarketConfig, printable, say, warn
from bidder.config import load_config
from bidder.core.errors import InputError

if TYPE_CHECKING:
    from bidder.market.bid_file import BidFile
    from bidder.market.comparison import CurveChange


def validate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A bid file, or a day's folder.")],
    config: MarketConfig = None,
) -> None:
    """Check a bid file against its market's rules and, with --config, the guards."""
    from bidder.market.checking import bid_files
    from bidder.pipeline.validate import validate_file

    portfolio, valid = load_config(config) if config else None, True
    for path in bid_files(file):
        reading = validate_file(path, portfolio)
        say(f"{path}: {_title(reading)}")
        say(f"Market: {reading.market.preset}, {reading.context.origin}.")
        for line in [*reading.notes, *(f"Warning: {words}" for words in reading.warnings)]:
            say(line)
        for violation in reading.violations:
            say(f"  {violation}")
        count = len(reading.violations)
        say(f"Not valid: {count} violation{'s' * (count > 1)}." if count else "Valid.")
        valid &= not count
    if not valid:
        raise typer.Exit(InputError.exit_status)


def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="A bid file, or a day's folder.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The one to compare it with.")],
    config: MarketConfig = None,
) -> None:
    """Show what changed from one bid to another, period by period."""
    from bidder.market.comparison import compare_blocks

    (curves_a, blocks_a), (curves_b, blocks_b) = _side("A", a, config), _side("B", b, config)
    if not (curves_a and curves_b) and not (blocks_a and blocks_b):
        raise InputError(
            "One bid has only curves and the other only blocks. Compare like with like."
        )
    if curves_a and curves_b and curves_a.side * curves_b.side < 0:
        raise InputError("One file only buys and the other only sells. Compare like with like.")
    same = _diff_curves(curves_a, curves_b) if curves_a and curves_b else True
    if (blocks_a and blocks_b) or (a.is_dir() and b.is_dir()):
        for place, change in (changes := compare_blocks(blocks_a, blocks_b)).items():
            say(f"{place}: {change}.")
        if changes:
            say(f"Differences in the blocks: {len(changes)}.")
        same &= not changes
    elif blocks_a or blocks_b:
        say("The folder's blocks are not compared.")
    if same:
        files = [each for each in (curves_a, curves_b) if each]
        sides = {each.side for each in files}
        sells = any(each.market.allow_selling for each in files) and 1 not in sides
        verb = "sell" if -1 in sides else "buy and sell" if sells else "buy"
        say(f"No differences in what the bids {verb}.")


def _side(label: str, path: Path, config: Path | None) -> "tuple[BidFile | None, BidFile | None]":
    """A bid's curves and its blocks."""
    from bidder.market.checking import bid_files, check_file
    from bidder.market.exchanges import block_file_names, offer_file_names

    portfolio, found = load_config(config) if config else None, dict[bool, "BidFile"]()
    for file in bid_files(path):
        first = found.get(file.name in block_file_names())
        # With no bids.csv, the curves are the exchange's bid and its offer together.
        if first and (first.kind == "bid table" or file.name not in offer_file_names()):
            continue
        reading = check_file(file, portfolio)
        if first and first.day != reading.day:
            raise InputError(f"{file} is for {reading.day}, and the bid beside it for {first.day}.")
        found[reading.has_blocks] = first.joined(reading) if first else reading
        say(f"{label}: {file}: {_title(reading)}")
        if reading.violations:
            warn(f"{label} breaks its market's rules. `bidder validate` lists how.")
        for warning in reading.warnings if path.is_dir() else []:
            warn(printable(f"{file}: {warning}"))
    if path.is_dir() and False in found:
        found[False].side = 0  # a folder is the whole bid, so one with no offer sells nothing
    return found.get(False), found.get(True)


def _diff_curves(a: "BidFile", b: "BidFile") -> bool:
    from bidder.market.comparison import compare_curves

    found = compare_curves(a, b)
    if side := a.side or b.side:
        say(f"Only what is {'bought' if side > 0 else 'sold'} is compared. Name folders for both.")
    if a.day != b.day:
        say(f"Periods are matched by clock time, in steps of {found.minutes} minutes.")
    if a.market.currency != b.market.currency:
        warn(f"A is in {a.market.currency} and B in {b.market.currency}. Nothing is converted.")
    for clock, changes in found.changed.items():
        for change in changes:
            say(f"{clock}  {_in_words(change)}")
    for clock, why in found.unmatched.items():
        say(f"{clock}: {why}.")
    if not (found.changed or found.unmatched):
        return True
    left = f" Not compared: {len(found.unmatched)}." if found.unmatched else ""
    say(f"{len(found.changed)} of {found.compared} periods differ.{left}")
    for price, old, new in zip((found.low, found.high), *found.energy_mwh, strict=True):
        say(f"Energy at a price of {price:g}: {old:,.3f} -> {new:,.3f} MWh ({new - old:+z,.3f}).")
    return False


def _in_words(change: "CurveChange") -> str:
    def span(first: float, last: float, sign: str = "") -> str:
        ends = (f"{round(value, 6):{sign}z.10g}" for value in (first, last))
        return " to ".join(dict.fromkeys(ends))

    gain_mw = [new - old for old, new in zip(change.before_mw, change.after_mw, strict=True)]
    return (
        f"price {span(change.low, change.high)}: {span(*change.before_mw)} -> "
        f"{span(*change.after_mw)} MW ({span(gain_mw[0], gain_mw[1], '+')})"
    )


def _title(reading: "BidFile") -> str:
    day = reading.day
    periods = f"{day.n_periods} periods of {day.period_minutes} minutes in {day.timezone}"
    return f"{reading.kind} for {day}, {periods}"
