"""One portfolio's whole configuration."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PrivateAttr

from bidder.config.base import Section, near_miss
from bidder.config.bidding import Bidding
from bidder.config.homothetic import HomotheticSettings
from bidder.config.market import Market
from bidder.config.pool import Pool
from bidder.config.ramp import RampSettings
from bidder.config.sources import Delays, Sources

AUTO = "auto"
MODEL_NAMES = ["homothetic", "ramp"]


def known_model(name: str) -> str:
    if name not in [AUTO, *MODEL_NAMES]:
        raise ValueError(f"there is no model '{name}'. {near_miss(name, [AUTO, *MODEL_NAMES])}")
    return name


ModelName = Annotated[str, AfterValidator(known_model)]


class Models(Section):
    homothetic: HomotheticSettings = HomotheticSettings()
    ramp: RampSettings = RampSettings()


class Portfolio(Section):
    name: str = Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")
    market: Market
    sources: Sources
    delays: Delays = Delays()
    pool: Pool = Pool()
    model: ModelName = AUTO
    models: Models = Models()
    bidding: Bidding = Bidding()

    _path: Path = PrivateAttr(default=Path("portfolio.yaml"))

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def directory(self) -> Path:
        """What the configuration's paths are relative to."""
        return self._path.parent
