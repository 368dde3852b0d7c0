"""Run a job that is about one pool on each pool of a portfolio."""

from pathlib import Path
from typing import Literal

from bidder.config import Portfolio
from bidder.core.errors import InputError
from bidder.core.paths import folder_name


def each_pool(
    config: Portfolio, block: Literal["thermostats", "homes"] | None = None, out: Path | None = None
) -> list[tuple[Portfolio, Path | None]]:
    """The pools that have this block, each with its folder in `out`. A lone pool always counts."""
    if not config.pools:
        return [(config, out)]
    # The homes' bid is an order of its own, under the rules of its pool's own market.
    pools = config.pool_files if block == "homes" else config.pool_configs
    if not (found := [pool for pool in pools if block is None or getattr(pool, block)]):
        raise InputError(f"No pool of {config.path} has a `{block}` block.")
    return [
        (pool, out / folder_name(pool.name) if out and len(found) > 1 else out) for pool in found
    ]
