"""One portfolio's whole configuration."""

from pathlib import Path

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from bidder.config.backtest import BacktestSettings, SettlementSettings
from bidder.config.base import Section
from bidder.config.bidding import Bidding
from bidder.config.files import Awards
from bidder.config.homes import Homes
from bidder.config.intraday import Intraday
from bidder.config.market import LIMIT_KEYS, Market
from bidder.config.models import AUTO, Auto, ModelOrAuto, Models
from bidder.config.pool import Pool
from bidder.config.schedule import Guards, Retention, Schedule
from bidder.config.sources import Checks, Delays, Sources
from bidder.config.thermostats import Thermostats
from bidder.core.errors import InputError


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
    sources: Sources = Field(description="Where each series comes from.")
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

    @field_validator("intraday")
    @classmethod
    def _within_the_market(cls, block: Intraday, info: ValidationInfo) -> Intraday:
        if "market" in info.data and block.model_fields_set & set(LIMIT_KEYS):
            block.market(info.data["market"]).check_limits()
        return block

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
