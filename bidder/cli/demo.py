"""`bidder demo` bids for a simulated pool."""

from datetime import UTC, datetime, timedelta

from bidder.cli.common import Out
from bidder.cli.run import run
from bidder.config import load_config
from bidder.core.paths import home

TIME_TO_BID = timedelta(minutes=15)  # before the reserve, in which only a fallback is made


def demo(out: Out = None) -> None:
    """Simulate a pool of heat pumps and its market, and bid the next day whose gate is open."""
    from bidder.simulate.starter import write_starter

    path = write_starter(home() / "demo", demo=True)
    config, now = load_config(path), datetime.now(UTC)
    day, reserve = config.market.day_after(now), timedelta(minutes=config.schedule.reserve_minutes)
    if now + TIME_TO_BID + reserve > config.market.gate(day):
        day += timedelta(days=1)
    print(f"The pool, its prices and its weather are simulated. Its portfolio file is {path}.")
    run(path, day, out=out)
