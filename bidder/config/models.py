"""The models that a portfolio file can name, and their settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bidder.config.base import Section, near_miss
from bidder.core.errors import InputError

AUTO = "auto"
# Each has its class in `models/registry.py`.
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
    "reference",
    "chronos",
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
    candidates: tuple[ModelName, ...] = Field(
        ("mixture", "boosting", "homothetic", "ramp"),
        min_length=1,
        description="The models to blend. The weights are shrunk towards the first.",
    )
    window_days: int = Field(
        14,
        ge=7,
        le=120,
        description="How many recent days are replayed each night, and shown as the track record.",
    )
    margin: float = Field(
        0.05,
        ge=0,
        lt=1,
        description="The share by which another model must lead the first to take all its weight.",
    )


class MixtureSettings(Section):
    window_days: int = Field(
        84, ge=7, le=366, description="The days that the prototypes learn from."
    )
    baseline_days: int = Field(
        365, ge=7, le=730, description="The days that the inflexible load learns from."
    )
    rounds: int = Field(14, ge=0, le=100, description="The rounds of refining the prototypes.")
    storage: bool = Field(True, description="Whether water heaters and batteries may take part.")


class HomotheticSettings(Section):
    window_days: int = Field(35, ge=7, le=3660, description="The number of days to learn from.")
    blocks: int = Field(6, ge=1, description="The number of steps in the marginal utility.")
    past_midnight: bool = Field(
        True,
        description="Whether each day is planned with the days on either side. "
        "False gives the paper's one-day form.",
    )
    nlp_iterations: int = Field(
        150, ge=0, description="Ipopt's iteration limit in the weekly tuning, where 0 skips Ipopt."
    )
    nlp_time_limit_s: float = Field(
        120, gt=0, description="The seconds after which Ipopt's refinement is discarded."
    )


class RampSettings(Section):
    window_days: int = Field(42, ge=7, le=3660, description="The number of days to learn from.")
    blocks: int = Field(6, ge=1, le=50, description="The number of steps in the marginal utility.")
    features: Literal["few", "all"] = Field(
        "all",
        description="The inputs: few is hour and temperature, and all adds lags and day type.",
    )
    penalty: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The penalty L, tuned if left out: the higher, the less load follows prices.",
    )
    forgetting: float | None = Field(
        None,
        ge=0,
        le=10,
        description="The forgetting factor E, tuned if left out: at 0 all days count alike.",
    )


AgentKind = Literal["general", "total", "asymmetric"]  # the paper's (1), (10) and (11)


class EndToEndSettings(Section):
    agent: AgentKind = Field("general", description="The kind of limits on the response.")
    window_days: int = Field(112, ge=7, le=366, description="The number of days to learn from.")
    reference_price: float | None = Field(
        None, description="The price per MWh that draws no response, by default the median."
    )


class ArxSettings(Section):
    window_days: int = Field(42, ge=7, le=365, description="The number of days to learn from.")


class ArimaxSettings(Section):
    window_days: int = Field(42, ge=7, le=365, description="The number of days to learn from.")


class BoostingSettings(Section):
    window_days: int = Field(120, ge=7, le=365, description="The number of days to learn from.")


class ChronosSettings(Section):
    folder: str | None = Field(
        None,
        min_length=1,
        description="A folder with the weights, relative to this file. By default they are those "
        "that `bidder fetch chronos` has downloaded.",
    )


class Models(Section):
    mixture: MixtureSettings = Field(
        MixtureSettings(), description="The settings of the mixture model."
    )
    homothetic: HomotheticSettings = Field(
        HomotheticSettings(), description="The settings of the homothetic model."
    )
    ramp: RampSettings = Field(RampSettings(), description="The settings of the ramp model.")
    end_to_end: EndToEndSettings = Field(
        EndToEndSettings(), description="The settings of the end_to_end model."
    )
    arx: ArxSettings = Field(ArxSettings(), description="The settings of the arx model.")
    arimax: ArimaxSettings = Field(
        ArimaxSettings(), description="The settings of the arimax model."
    )
    boosting: BoostingSettings = Field(
        BoostingSettings(), description="The settings of the boosting model."
    )
    chronos: ChronosSettings = Field(
        ChronosSettings(), description="The settings of the chronos model."
    )
