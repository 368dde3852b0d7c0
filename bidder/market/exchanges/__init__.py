"""Each exchange's writer and reader, and the names of all order files. Start at `registry`."""

from dataclasses import dataclass, field

from bidder.config.exchanges import EXCHANGES

# The market-neutral files, which are written for every exchange.
BIDS_CSV, BLOCKS_CSV = "bids.csv", "blocks.csv"
GRID_CSV = "grid.csv"  # the curves again, with `market.common_prices`
SCHEDULE_CSV = "schedule.csv"  # beside a correction


@dataclass(frozen=True)
class Export:
    """A bid's files, with what the trader should know about them."""

    files: dict[str, bytes]  # by file name
    warnings: list[str] = field(default_factory=list)  # something about this day needs a look
    notes: list[str] = field(default_factory=list)  # where the identifiers came from


def block_file_names() -> list[str]:
    """The files that may hold a group of blocks, the market-neutral one first."""
    return [BLOCKS_CSV, *(each.block_file for each in EXCHANGES.values() if each.block_file)]


def offer_file_names() -> list[str]:
    """The files that hold only what the curves sell."""
    return [each.offer_file for each in EXCHANGES.values() if each.offer_file]


def bid_file_names() -> list[str]:
    """Every bid file that a folder may hold: curves, offers, then blocks, the neutral first."""
    curve_files = [each.curve_file for each in EXCHANGES.values() if each.curve_file]
    return [BIDS_CSV, GRID_CSV, *curve_files, *offer_file_names(), *block_file_names()]
