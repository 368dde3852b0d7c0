"""The `bidder` command, with one module for each family of subcommands. Start at `orders`.

Heavy imports wait inside the commands, so that help is instant.
"""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from bidder import __version__
from bidder.cli import bid_files, fleets, orders, sources, start, studies
from bidder.core.errors import BidderError
from bidder.core.limits import require_supported_system
from bidder.core.logs import explain
from bidder.core.processes import tune_memory

# Tracebacks with local variables would print secrets.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(orders.run)
for name, text in orders.DECISIONS.items():
    app.command(name, help=text)(orders.decide)
for command in (
    orders.intraday,
    orders.settle,
    fleets.dispatch,
    studies.backtest,
    studies.models,
    studies.baseline,
    fleets.flexibility,
    sources.ingest,
    sources.status,
    sources.readings,
    start.inspect,
    bid_files.validate,
    bid_files.diff,
    start.init,
    start.fetch,
    start.schema,
    start.demo,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bidder {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bid flexible electricity demand into a day-ahead market."""
    require_supported_system()


def main() -> None:
    # Its small matrices gain nothing from threads, which would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    # All else goes to the log file, but an alert that was not sent must be seen at once.
    unsent = logging.StreamHandler()
    unsent.setLevel(logging.ERROR)
    logging.getLogger("bidder.operations.alerts").handlers = [unsent]
    try:
        app(prog_name="bidder")
    except BidderError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(1)
