"""`bidder init` writes a starter portfolio."""

from pathlib import Path
from typing import Annotated

import typer


def init(directory: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented starter portfolio with sample data."""
    from bidder.simulate.starter import write_starter

    path = write_starter(directory)
    print(f"Wrote {path} and its sample data. Next:\n  bidder run {path}")
