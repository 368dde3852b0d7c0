"""Find two portfolios that would write one exchange order, or that both bid the same pool."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from bidder.config import Portfolio
from bidder.config.exchanges import EXCHANGES, Exchange
from bidder.data.store.entries import of_each_portfolio
from bidder.orders.kinds import BID
from bidder.orders.record import OrderRecord, which_counts


@dataclass(frozen=True)
class Bidder:
    """What a portfolio's order is for."""

    name: str
    market: dict[str, Any]
    pools: frozenset[str]  # its own name, if it lists none

    @classmethod
    def of(cls, config: Portfolio) -> Self:
        pools = frozenset(pool.name for pool in config.pool_files or [config])
        return cls(config.name, config.market.model_dump(mode="json"), pools)

    @property
    def _account(self) -> tuple[str, str, str] | None:
        """The exchange, the name that is registered there and the area. A plain table has none."""
        preset = self.market.get("preset", "")
        if not EXCHANGES.get(preset, Exchange()).curve_file:
            return None
        return preset, self.market.get("portfolio") or self.name, self.market.get("area", "")

    def clash(self, other: Self) -> str | None:
        """A warning if the two cannot both submit their orders."""
        both = " and ".join(f"'{name}'" for name in sorted([self.name, other.name]))
        if shared := sorted(self.pools & other.pools):
            return (
                f"The portfolios {both} both bid the pool '{shared[0]}', whose load would be "
                "bought twice. Submit only one of the two orders."
            )
        if (account := self._account) and account == other._account:
            return (
                f"The portfolios {both} both write the order of '{account[1]}' in {account[2]}, "
                "and the exchange takes only one. List both under `pools` in one portfolio file."
            )
        return None


def clash_on(config: Portfolio, day: date) -> str | None:
    """How this portfolio's order would clash with those that others have written for the day."""
    own = Bidder.of(config)
    return " ".join(filter(None, map(own.clash, _others(config.name, day)))) or None


def _others(name: str, day: date) -> Iterator[Bidder]:
    for other, entries in sorted(of_each_portfolio(BID.name, day).items()):
        version = which_counts(OrderRecord(other, BID, day, tuple(entries))).order
        if version and other != name:
            yield Bidder(
                other, version.manifest.market, frozenset(version.data.get("pools") or [other])
            )
