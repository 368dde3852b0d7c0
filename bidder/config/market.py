"""Market rules, as data: an exchange's preset, with any of its values overridden."""

from datetime import UTC, date, datetime, time, timedelta
from string import Formatter
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PositiveFloat, PrivateAttr, model_validator

from bidder.config.base import ClockTime, Section, TimeZone, is_unset
from bidder.config.exchanges import EXCHANGES, Exchange, get_exchange
from bidder.core.errors import InputError


def _fill(template: str, **fields: object) -> str:
    """Try a template out, so that a slip shows when the configuration loads."""
    try:
        if all(name is None or name in fields for _, name, _, _ in Formatter().parse(template)):
            return template.format(**fields)
    except (ValueError, LookupError):
        pass
    raise ValueError("braces may hold only " + ", ".join(f"{{{name}}}" for name in fields))


def _numbered(pattern: str) -> str:
    if len({_fill(pattern, product="P", day=date(2026, 1, 1), number=n) for n in (1, 2)}) == 1:
        raise ValueError("it needs {number}, or all periods would share one contract")
    return pattern


def _dated(name: str) -> str:
    _fill(name, day=date(2026, 1, 1))
    return name


def _known_country(code: str) -> str:
    import holidays  # slow to import, and few portfolios set the key

    if (code := code.strip().upper()) not in holidays.list_supported_countries(False):
        raise ValueError(f"no holidays are known for '{code}'. Write a country's code, such as SE")
    return code


LIMIT_KEYS = "min_price", "max_price"
ContractPattern = Annotated[str, AfterValidator(_numbered)]
AuctionFile = Annotated[str, AfterValidator(_dated)]


class Market(Section):
    preset: str = Field(
        description="The exchange, which sets the other keys' defaults and the files written.",
        json_schema_extra=lambda schema: schema.update(enum=[*EXCHANGES]),
    )
    timezone: TimeZone = Field(
        description="The time zone whose midnights bound a delivery day. Nord Pool's day is always "
        "Central European, so there any other zone counts as local_timezone."
    )
    local_timezone: TimeZone | None = Field(
        None,
        description="The pool's own clock, if it is not the delivery day's. Settings by local hour "
        "and the DAGs' start times follow it.",
        exclude_if=is_unset,
    )
    period_minutes: Literal[15, 30, 60] = Field(description="A period's length, in minutes.")
    area: str | None = Field(None, description="The bidding zone or the settlement point.")
    country: Annotated[str, AfterValidator(_known_country)] | None = Field(
        None,
        description="The country whose public holidays count, such as SE. By default it is the "
        "area's, or else that of the pool's clock.",
        exclude_if=is_unset,
    )
    currency: str = Field("EUR", pattern="^[A-Z]{3}$", description="The currency of all prices.")
    min_price: float = Field(
        -600, description="The auction's lowest price, per MWh. The default is in euros."
    )
    max_price: float = Field(
        4000, description="The auction's highest price, per MWh. The default is in euros."
    )
    price_tick: PositiveFloat = Field(0.01, description="The smallest price step, per MWh.")
    lot_mw: PositiveFloat = Field(description="The smallest volume step, in MW.")
    max_points: int = Field(200, ge=2, description="The most points in one period's curve.")
    max_blocks: int = Field(24, ge=2, description="The most blocks in an exclusive group.")
    max_block_mw: PositiveFloat | None = Field(
        None, description="The most that one block may buy in any period, in MW."
    )
    allow_selling: bool = Field(
        False,
        description="Whether a bid may sell what the pool exports, as a negative volume.",
        exclude_if=is_unset,
    )
    common_prices: bool = Field(
        False,
        description="Whether all periods share one row of prices, as Nord Pool's spreadsheet "
        "template needs. The order is then also written as grid.csv.",
        exclude_if=is_unset,
    )
    gate_closure: ClockTime = Field(
        time(12), description="The clock time at which bids are due on the day before delivery."
    )
    gate_timezone: TimeZone | None = Field(
        None, description="The time zone of gate_closure, if it is not the exchange's usual one."
    )
    portfolio: str | None = Field(
        None, description="The name registered with the exchange, if it is not the portfolio's."
    )
    product: str | None = Field(
        None, description="Nord Pool's product name, for ids without an auction file."
    )
    contract_pattern: ContractPattern | None = Field(
        None, description="Nord Pool's contract ids, as a pattern of {product}, {day} and {number}."
    )
    auction_file: AuctionFile | None = Field(
        None, description="A saved Nord Pool auction reply, whose name may hold {day}."
    )

    _blocks: dict[str, str] = PrivateAttr({})  # of the keys that another block than `market` set
    _is_for_pool: bool = PrivateAttr(False)

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("preset") is not None:
            preset = str(data["preset"]).strip().lower()
            return get_exchange(preset).with_defaults(data | {"preset": preset})
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_limits()
        if self.max_block_mw is not None and not self.lot_mw <= self.max_block_mw < float("inf"):
            raise ValueError("max_block_mw must be a finite number of at least lot_mw")
        if self.exchange.needs_area and not self.area:
            raise ValueError(f"the {self.preset} preset needs the key 'area'")
        self.exchange.check(self)
        return self

    def key(self, name: str) -> str:
        """A setting's full key in the portfolio file, for messages."""
        return f"{self._blocks.get(name, 'market')}.{name}"

    def check_limits(self) -> None:
        if self.min_price >= self.max_price:
            raise ValueError("min_price must be below max_price")
        for key in LIMIT_KEYS:
            ticks = getattr(self, key) / self.price_tick
            if abs(ticks - round(ticks)) > 1e-6:
                raise ValueError(f"{key} must be a multiple of price_tick")

    @property
    def exchange(self) -> Exchange:
        return get_exchange(self.preset)

    @property
    def pool_timezone(self) -> str:
        """The time zone of the pool's own clock."""
        return self.local_timezone or self.timezone

    @property
    def unknown_limits(self) -> list[str]:
        """The price limits that are not set, and whose defaults are for another currency.

        `market.price_limits` fills them in. No order may be made while there are any.
        """
        if self.currency in self.exchange.limit_currencies:
            return []
        return [key for key in LIMIT_KEYS if key not in self.model_fields_set]

    @property
    def limits_bind_prices(self) -> bool:
        """Whether no real price lies beyond the limits. The defaults say that only of euros."""
        are_stated = self.currency == "EUR" or self.model_fields_set >= set(LIMIT_KEYS)
        return self.exchange.limits_bind_prices and are_stated

    def for_pool(self, own: "Market") -> "Market":
        """The rules for a pool's part of this market's order, given the pool's `own` market.

        Only the sum must keep to the exchange's lots and points, and one pool's export may meet
        another's load.
        """
        keys = {"lot_mw": max(round(self.lot_mw / 100, 9), 1e-6), "max_points": 100_000}
        clock = {"local_timezone": own.local_timezone, "country": own.country or self.country}
        market = self.model_copy(
            update=keys | clock | {"allow_selling": True, "common_prices": False}
        )
        market._is_for_pool = True
        return market

    def require_curve(self, curve: str | None) -> None:
        if curve == "blocks" and (reason := self.exchange.why_no_blocks):
            raise InputError(f"{reason}. Use the response or the utility curve.")

    @property
    def min_bid_mw(self) -> float:
        """The least that a period's curve may buy or sell, unless that is nothing."""
        least_mw = 0.0 if self._is_for_pool else self.exchange.min_bid_mw
        return max(least_mw, self.lot_mw) if least_mw else 0.0

    @property
    def max_rows(self) -> int:
        """The rows that a curve may always have, since each is drawn with up to two points."""
        return self.max_points // 2

    def gate(self, day: date) -> datetime:
        """When bids for delivery on `day` are due."""
        zone = ZoneInfo(self.gate_timezone or self.exchange.gate_timezone or self.timezone)
        return datetime.combine(day - timedelta(days=1), self.gate_closure, zone).astimezone(UTC)

    def day_after(self, moment: datetime) -> date:
        """Tomorrow, on the market's clock."""
        return moment.astimezone(ZoneInfo(self.timezone)).date() + timedelta(days=1)
