"""`bidder demo` bids for a simulated pool."""

from bidder.cli.common import Out
from bidder.cli.run import run
from bidder.core.paths import home


def demo(out: Out = None) -> None:
    """Simulate a pool of heat pumps and bid tomorrow for it."""
    from bidder.simulate.starter import write_starter

    run(write_starter(home() / "demo", demo=True), out=out)
