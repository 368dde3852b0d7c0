"""`bidder validate` checks bid files against their market's rules and the guards."""

from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import MarketConfig, say
from bidder.cli.diff import title
from bidder.config import load_config
from bidder.core.errors import InputError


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
        say(f"{path}: {title(reading)}")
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
