"""`bidder init` drafts a portfolio for a meter file, or writes a simulated one."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from bidder.cli.common import say
from bidder.core.errors import InputError


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR")],
    meter: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your pool's meter export.")
    ] = None,
    area: Annotated[
        str | None, typer.Option(metavar="CODE", help="Its Nord Pool area, such as DK1.")
    ] = None,
) -> None:
    """Draft a portfolio for your meter file, or without one write a simulated starter."""
    if (meter is None) != (area is None):
        raise InputError("Pass both --meter and --area, or neither for a simulated starter.")
    if meter is None or area is None:
        from bidder.simulate.starter import write_starter

        path = write_starter(directory)
        print(f"Wrote {path} and its simulated data. Next:\n  bidder run {shlex.quote(str(path))}")
        return
    from bidder.pipeline.draft import write_draft

    path, read, left = write_draft(directory, meter, area)
    say(f"Wrote {path}. Check this trial reading of {meter} against what you know:")
    for line in read:
        say(f"  {line}")
    print("Left to fill in:" if left else "Nothing is left to fill in for a first bid.")
    for line in left:
        say(f"  - {line}")
    print(
        "Before you submit a bid, set market.portfolio and market.auction_file, move the weather "
        "sites to your pool, and get an Open-Meteo key. The file's comments say how."
    )
    say("Next, read the sources and see whether tomorrow can be bid:")
    say(f"  bidder ingest {shlex.quote(str(path))}")
