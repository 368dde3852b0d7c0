"""The correction that is bid into the first intraday auction."""

from datetime import time

from pydantic import Field

from bidder.config.base import ClockTime, Section
from bidder.config.files import Awards
from bidder.config.market import LIMIT_KEYS, AuctionFile, ContractPattern, Market

# These keys stand in for those of the same name under `market`.
AUCTION_KEYS = "gate_closure", "auction_file", "product", "contract_pattern"


class Intraday(Section):
    scheduled: bool = Field(
        False, description="Whether the DAG bidder_intraday corrects this portfolio every day."
    )
    premium: float = Field(
        20,
        ge=0,
        description="The correction buys up to this far above the day-ahead price, and sells down "
        "to this far below it, per MWh.",
    )
    assumed_spread: float = Field(
        5,
        ge=0,
        description="What a traded MWh costs beyond the day-ahead price, in backtests and "
        "settlements without sources.intraday_price.",
    )
    gate_closure: ClockTime = Field(
        time(15), description="When corrections are due, on the clock of the day-ahead gate."
    )
    min_price: float | None = Field(
        None,
        description="The auction's lowest price: -9,999 EUR at Nord Pool, or else the market's.",
    )
    max_price: float | None = Field(
        None,
        description="The auction's highest price: 9,999 EUR at Nord Pool, or else the market's.",
    )
    auction_file: AuctionFile | None = Field(
        None, description="A saved reply for Nord Pool's intraday auction. It may hold {day}."
    )
    product: str | None = Field(
        None, description="Nord Pool's name for the intraday auction, for ids without a reply."
    )
    contract_pattern: ContractPattern | None = Field(
        None, description="Its contract ids, as a pattern of {product}, {day} and {number}."
    )
    awarded: Awards = Field(
        Awards(),
        description="A file block of what the intraday auction awarded, with sales as negative "
        "volumes. `bidder settle` books it in place of clearing the correction.",
    )

    @property
    def names_ids(self) -> bool:
        """Whether the auction's ids are set. None has a default, since nothing is known of them."""
        return bool(self.auction_file or (self.product and self.contract_pattern))

    def market(self, day_ahead: Market) -> Market:
        """The auction's rules. It trades quarter hours, and a correction may always sell."""
        keys, exchange = self.model_dump(include=set(AUCTION_KEYS)), day_ahead.exchange
        if day_ahead.currency in exchange.limit_currencies:
            keys |= exchange.intraday_limits
        keys |= self.model_dump(include=set(LIMIT_KEYS), exclude_none=True)
        auction = day_ahead.model_copy(update=keys | {"period_minutes": 15, "allow_selling": True})
        auction._blocks = dict.fromkeys(AUCTION_KEYS + LIMIT_KEYS, "intraday")
        return auction
