"""Market rules, as data: a preset, with any of its values overridden."""

from datetime import UTC, date, datetime, time, timedelta
from string import Formatter
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PositiveFloat, field_validator, model_validator

from bidder.config.base import ClockTime, Section, TimeZone, near_miss
from bidder.core.errors import InputError

PRESETS: dict[str, dict[str, Any]] = {
    "nordpool": {
        "timezone": "Europe/Copenhagen",
        "period_minutes": 15,
        "lot_mw": 0.1,
        "max_block_mw": 900,
    },
    "ercot": {
        "timezone": "America/Chicago",
        "period_minutes": 60,
        "currency": "USD",
        "min_price": -250,
        "max_price": 5000,
        "lot_mw": 0.1,
        "max_points": 10,
        "gate_closure": time(10),
    },
    "generic": {"period_minutes": 60, "lot_mw": 0.000001},
}

NO_ERCOT_BLOCKS = "ERCOT's energy bids have no exclusive groups of blocks"

# The first part of an area's product name.
NORDPOOL_REGIONS = {
    **dict.fromkeys(["DK1", "DK2", "FI", "EE", "LT", "LV", "SE1", "SE2", "SE3", "SE4"], "NOR"),
    **dict.fromkeys(["NO1", "NO2", "NO3", "NO4", "NO5"], "NOR"),
    **dict.fromkeys(["AT", "BE", "FR", "NL", "AMP", "TBW", "TTG", "50Hz"], "CWE"),
    "PL": "PL",
}


def _fill(template: str, **fields: object) -> str:
    """Try a template out, so that a slip shows when the configuration loads."""
    try:
        if all(name is None or name in fields for _, name, _, _ in Formatter().parse(template)):
            return template.format(**fields)
    except (ValueError, LookupError):
        pass
    raise ValueError("braces may hold only " + ", ".join(f"{{{name}}}" for name in fields))


class Market(Section):
    preset: Literal["nordpool", "ercot", "generic"]
    timezone: TimeZone
    period_minutes: Literal[15, 30, 60]
    area: str | None = None
    currency: str = Field("EUR", pattern="^[A-Z]{3}$")
    min_price: float = -600
    max_price: float = 4000
    price_tick: PositiveFloat = 0.01
    lot_mw: PositiveFloat
    max_points: int = Field(200, ge=2)
    max_blocks: int = Field(24, ge=2)  # in an exclusive group
    max_block_mw: PositiveFloat | None = None  # of one block in any period
    gate_closure: ClockTime = time(12)  # on the day before delivery
    gate_timezone: TimeZone | None = None
    portfolio: str | None = None  # the name registered with the exchange
    product: str | None = None
    contract_pattern: str | None = None
    auction_file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("preset"), str):
            if (preset := data["preset"].strip().lower()) not in PRESETS:
                hint = near_miss(preset, [*PRESETS])
                raise ValueError(f"there is no preset '{data['preset']}'. {hint}")
            if preset == "ercot" and str(data.get("period_minutes")).strip() in ("15", "30"):
                data = data | {"period_minutes": 60}  # sources are averaged onto the hours
            return PRESETS[preset] | data
        return data

    @field_validator("contract_pattern")
    @classmethod
    def _numbered(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        ids = {_fill(pattern, product="P", day=date(2026, 1, 1), number=n) for n in (1, 2)}
        if len(ids) == 1:
            raise ValueError("it needs {number}, or all periods would share one contract")
        return pattern

    @field_validator("auction_file")
    @classmethod
    def _dated(cls, name: str | None) -> str | None:
        if name is not None:
            _fill(name, day=date(2026, 1, 1))
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_price >= self.max_price:
            raise ValueError("min_price must be below max_price")
        for key in ("min_price", "max_price"):
            ticks = getattr(self, key) / self.price_tick
            if abs(ticks - round(ticks)) > 1e-6:
                raise ValueError(f"{key} must be a multiple of price_tick")
        if self.max_block_mw is not None and not self.lot_mw <= self.max_block_mw < float("inf"):
            raise ValueError("max_block_mw must be a finite number of at least lot_mw")
        if self.preset != "generic" and not self.area:
            raise ValueError(f"the {self.preset} preset needs the key 'area'")
        named = self.area in NORDPOOL_REGIONS or self.product or self.auction_file
        if self.preset == "nordpool" and not named:
            raise ValueError(
                f"'{self.area}' is not a known Nord Pool area. "
                f"Choose from: {', '.join(sorted(NORDPOOL_REGIONS))}. "
                "For a new area, set product or auction_file"
            )
        if self.preset == "ercot":
            self._fits_ercot()
        return self

    def _fits_ercot(self) -> None:
        """Refuse overrides with which no file could be valid."""
        zone = ZoneInfo(self.timezone)
        offsets = [datetime(2026, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)]
        if offsets != [timedelta(hours=-6), timedelta(hours=-5)]:
            raise ValueError("ERCOT's day is in Central time. Set timezone to America/Chicago")
        if self.currency != "USD":
            raise ValueError("ERCOT's prices are in dollars. Set currency to USD")
        if self.max_points > 10:
            raise ValueError("ERCOT takes at most 10 points a curve. Lower max_points")
        for key, unit in (("price_tick", 0.01), ("lot_mw", 0.1)):
            count = getattr(self, key) / unit
            if count < 0.5 or abs(count - round(count)) > 1e-6:
                raise ValueError(f"for ERCOT, {key} must be a multiple of {unit}")
        if max(-self.min_price, self.max_price) >= 1e6:
            raise ValueError("for ERCOT, min_price and max_price have at most six whole digits")
        if not self.area or not self.area.isprintable() or self.area != self.area.strip():
            raise ValueError("area must be a settlement point's name, such as LZ_HOUSTON")

    def require_curve(self, curve: str | None) -> None:
        if curve == "blocks" and self.preset == "ercot":
            raise InputError(f"{NO_ERCOT_BLOCKS}. Use the response or the utility curve.")

    @property
    def min_bid_mw(self) -> float:
        """The least that a period's curve may buy, unless it buys nothing."""
        return max(1.0, self.lot_mw) if self.preset == "ercot" else 0.0

    @property
    def max_rows(self) -> int:
        """The rows that a curve may always have, since each is drawn with up to two points."""
        return self.max_points // 2

    def gate(self, day: date) -> datetime:
        """When bids for delivery on `day` are due."""
        # The coupled auction closes at noon in Central Europe, also for Finland and the Baltics.
        usual = "Europe/Brussels" if self.preset == "nordpool" else self.timezone
        zone = ZoneInfo(self.gate_timezone or usual)
        return datetime.combine(day - timedelta(days=1), self.gate_closure, zone).astimezone(UTC)

    def day_after(self, moment: datetime) -> date:
        """Tomorrow, on the market's clock."""
        return moment.astimezone(ZoneInfo(self.timezone)).date() + timedelta(days=1)
