"""One portfolio's whole configuration."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, ValidationInfo, field_validator
from pydantic_core import InitErrorDetails

from bidder.config.backtest import BacktestSettings, SettlementSettings
from bidder.config.base import Section
from bidder.config.bidding import Bidding, CurveKind
from bidder.config.files import AdjustmentsFile, Awards
from bidder.config.homes import Homes
from bidder.config.intraday import Intraday
from bidder.config.market import LIMIT_KEYS, Market
from bidder.config.models import AUTO, Auto, ModelOrAuto, Models
from bidder.config.pool import Pool
from bidder.config.schedule import Guards, Retention, Schedule
from bidder.config.series import SERIES
from bidder.config.sources import Checks, Delays, Sources
from bidder.config.thermostats import Thermostats
from bidder.core.errors import InputError

# A portfolio of pools that sets one of these blocks sets it for every pool.
_FOR_EVERY_POOL = {"schedule", "backtest", "settlement", "retention"}


class Portfolio(Section):
    """A checked portfolio file, as `load_config` returns it."""

    name: str = Field(
        min_length=1,
        max_length=200,
        pattern=r"^[^\x00-\x1f]*$",
        description="Identifies the portfolio in the store. Two pools must not share one.",
    )
    simulated: bool = Field(False, description="Whether the data is made up. Reports then say so.")
    market: Market = Field(description="The exchange's preset, and any of its rules that differ.")
    pools: tuple[str, ...] = Field(
        (),
        description="The portfolio files of pools whose bids are summed into this one's order. It "
        "then needs no source, and has no load or model of its own.",
    )
    sources: Sources = Field(
        Sources(), validate_default=True, description="Where each series comes from."
    )
    adjustments: AdjustmentsFile | None = Field(
        None,
        description="A table of events that the meter cannot know, with the columns start, end, "
        "action, value and reason. Give its path alone, or this block.",
    )
    delays: Delays = Field(Delays(), description="When each series counts as known.")
    checks: Checks = Field(
        Checks(), description="Which checks of the readings to skip, and which jumps are real."
    )
    pool: Pool = Field(Pool(), description="What is known about the pool.")
    model: ModelOrAuto = Field(AUTO, description="The model that bids, or auto.")
    auto: Auto = Field(Auto(), description="How auto weighs the models.")
    models: Models = Field(Models(), description="Each model's settings.")
    bidding: Bidding = Field(Bidding(), description="How a model becomes a bid.")
    guards: Guards = Field(Guards(), description="Limits beyond which a bid is held.")
    schedule: Schedule = Field(
        Schedule(), description="When the daily run starts, and when it stops fitting."
    )
    awarded: Awards = Field(
        Awards(),
        description="A file block of what the day-ahead auction awarded, to use in place of "
        "clearing the bid.",
    )
    intraday: Intraday = Field(Intraday(), description="The correction after the auction.")
    backtest: BacktestSettings = Field(
        BacktestSettings(), description="How past days are replayed."
    )
    settlement: SettlementSettings = Field(
        SettlementSettings(), description="How imbalance is priced."
    )
    retention: Retention = Field(Retention(), description="When cached results expire.")
    thermostats: Thermostats | None = Field(
        None, description="A fleet of thermostats whose set-point you steer."
    )
    homes: Homes | None = Field(None, description="Homes whose battery and water heater you steer.")

    _path: Path = PrivateAttr(default=Path("portfolio.yaml"))
    _pool_files: tuple[Self, ...] = PrivateAttr(())
    _part_of: Self | None = PrivateAttr(None)

    @field_validator("pools", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or ()

    @field_validator("adjustments", mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("sources")
    @classmethod
    def _enough_for_a_pool(cls, block: Sources, info: ValidationInfo) -> Sources:
        lacking = [s.name for s in SERIES if s.required and not getattr(block, s.name)]
        if lacking and info.data.get("pools") == ():
            errors = [InitErrorDetails(type="missing", loc=(n,), input=None) for n in lacking]
            raise ValidationError.from_exception_data("sources", errors)
        return block

    @field_validator("bidding")
    @classmethod
    def _room_for_limits(cls, block: Bidding, info: ValidationInfo) -> Bidding:
        if "market" in info.data and info.data["market"].max_rows <= block.limit_count:
            least = 2 * block.limit_count + 2
            raise ValueError(f"these limit prices need a market.max_points of at least {least}")
        return block

    @field_validator("intraday")
    @classmethod
    def _within_the_market(cls, block: Intraday, info: ValidationInfo) -> Intraday:
        if "market" in info.data and block.model_fields_set & set(LIMIT_KEYS):
            block.market(info.data["market"]).check_limits()
        return block

    @property
    def pool_configs(self) -> tuple[Self, ...]:
        """Each pool's configuration for its part of this portfolio's order."""
        shared = {key: getattr(self, key) for key in _FOR_EVERY_POOL & self.model_fields_set}
        keys = {"curve", "short_cost", "long_cost"} & self.bidding.model_fields_set | {"scenarios"}
        pools = []
        for own in self._pool_files:
            bidding = own.bidding.model_copy(update={k: getattr(self.bidding, k) for k in keys})
            market = self.market.for_pool(own.market)
            blocks = {"market": market, "bidding": bidding, "intraday": self.intraday}
            pools.append(own.model_copy(update=shared | blocks))
            pools[-1]._part_of = self
        return tuple(pools)

    @property
    def pool_files(self) -> tuple[Self, ...]:
        """Each pool's configuration as its own file has it."""
        return self._pool_files

    @property
    def each_pool(self) -> tuple[Self, ...]:
        """The pools that have load and models: those that it lists, or else this one."""
        return self.pool_configs or (self,)

    @property
    def part_of(self) -> Self | None:
        """The portfolio whose order this pool is a part of, if it is one of `pool_configs`."""
        return self._part_of

    def require_curve(self, curve: CurveKind | None) -> None:
        """Refuse a kind of bid that this portfolio's order cannot be."""
        self.market.require_curve(curve)
        if curve == "blocks" and (self.pools or self.part_of or self.bidding.limit_count):
            why = "be held to a limit price" if self.bidding.limit_count else "be summed over pools"
            raise InputError(f"Blocks cannot {why}. Use the response or the utility curve.")

    @property
    def intraday_market(self) -> Market:
        return self.intraday.market(self.market)

    def require_intraday_gate(self) -> None:
        if self.intraday.gate_closure <= self.market.gate_closure:
            raise InputError(
                f"intraday.gate_closure is {self.intraday.gate_closure:%H:%M}, and must be after "
                f"market.gate_closure, which is {self.market.gate_closure:%H:%M}."
            )

    @property
    def awards(self) -> tuple[str, Awards]:
        """The block that says where the awarded volumes are, with its key."""
        if self.thermostats and "awarded" in self.thermostats.model_fields_set:
            return "thermostats.awarded", self.thermostats.awarded
        return "awarded", self.awarded

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def directory(self) -> Path:
        """What the configuration's paths are relative to."""
        return self._path.parent
