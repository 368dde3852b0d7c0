"""One portfolio's whole configuration."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PrivateAttr

from bidder.config.backtest import BacktestSettings, SettlementSettings
from bidder.config.base import Section, near_miss
from bidder.config.benchmarks import ArimaxSettings, ArxSettings, BoostingSettings
from bidder.config.bidding import Bidding
from bidder.config.end_to_end import EndToEndSettings
from bidder.config.homes import Homes
from bidder.config.homothetic import HomotheticSettings
from bidder.config.market import Market
from bidder.config.mixture import MixtureSettings
from bidder.config.pool import Pool
from bidder.config.ramp import RampSettings
from bidder.config.schedule import Guards, Schedule
from bidder.config.sources import Checks, Delays, Sources
from bidder.config.thermostats import Thermostats
from bidder.core.errors import InputError

AUTO = "auto"
MODEL_NAMES = [
    "mixture",
    "homothetic",
    "ramp",
    "end_to_end",
    "naive",
    "like_days",
    "arx",
    "arimax",
    "boosting",
    "simple_inv",
    "s2s",
    "nlp_no_start",
]


def _one_of(name: str, choices: list[str]) -> str:
    if name not in choices:
        raise ValueError(f"'{name}' is not a model to choose here. {near_miss(name, choices)}")
    return name


def model_argument(name: str, flag: str = "--model") -> str:
    try:
        return _one_of(name, [AUTO, *MODEL_NAMES])
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


ModelName = Annotated[str, AfterValidator(lambda name: _one_of(name, MODEL_NAMES))]
ModelOrAuto = Annotated[str, AfterValidator(lambda name: _one_of(name, [AUTO, *MODEL_NAMES]))]


class Auto(Section):
    # The first is the incumbent, which bids unless another has clearly done better.
    candidates: tuple[ModelName, ...] = Field(
        ("mixture", "boosting", "homothetic", "ramp"), min_length=1
    )
    window_days: int = Field(14, ge=7, le=120)
    margin: float = Field(0.05, ge=0, lt=1)


class Models(Section):
    mixture: MixtureSettings = MixtureSettings()
    homothetic: HomotheticSettings = HomotheticSettings()
    ramp: RampSettings = RampSettings()
    end_to_end: EndToEndSettings = EndToEndSettings()
    arx: ArxSettings = ArxSettings()
    arimax: ArimaxSettings = ArimaxSettings()
    boosting: BoostingSettings = BoostingSettings()


class Portfolio(Section):
    name: str = Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")
    market: Market
    sources: Sources
    delays: Delays = Delays()
    checks: Checks = Checks()
    pool: Pool = Pool()
    model: ModelOrAuto = AUTO
    auto: Auto = Auto()
    models: Models = Models()
    bidding: Bidding = Bidding()
    guards: Guards = Guards()
    schedule: Schedule = Schedule()
    backtest: BacktestSettings = BacktestSettings()
    settlement: SettlementSettings = SettlementSettings()
    thermostats: Thermostats | None = None
    homes: Homes | None = None

    _path: Path = PrivateAttr(default=Path("portfolio.yaml"))

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def directory(self) -> Path:
        """What the configuration's paths are relative to."""
        return self._path.parent
