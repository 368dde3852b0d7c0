"""Models by name. Each is imported when first asked for, as some bring heavy libraries."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from bidder.config import Portfolio
from bidder.config.base import Section
from bidder.config.portfolio import AUTO
from bidder.core.errors import InputError
from bidder.models.base import Model


@dataclass(frozen=True)
class ModelSpec:
    module: str  # under bidder.models
    attribute: str
    settings: str | None = None  # its block under `models` in the configuration
    has_utilities: bool = False
    needs_temperature: bool = False
    needs_jax: bool = False


MODELS = {
    "mixture": ModelSpec("mixture", "MixtureModel", "mixture"),
    "homothetic": ModelSpec("homothetic", "HomotheticModel", "homothetic", True, True),
    "nlp_no_start": ModelSpec("homothetic", "ColdStartModel", "homothetic", True, True),
    "ramp": ModelSpec("ramp", "RampModel", "ramp", True),
    "simple_inv": ModelSpec("ramp", "SimpleInvModel", "ramp", True),
    "s2s": ModelSpec("ramp", "TwoStepModel", "ramp", True),
    "end_to_end": ModelSpec("end_to_end", "EndToEndModel", "end_to_end", True, needs_jax=True),
    "naive": ModelSpec("benchmarks.naive", "NaiveModel"),
    "like_days": ModelSpec("benchmarks.like_days", "LikeDaysModel"),
    "arx": ModelSpec("benchmarks.arx", "ArxModel", "arx"),
    "arimax": ModelSpec("benchmarks.arimax", "ArimaxModel", "arimax"),
    "boosting": ModelSpec("benchmarks.boosting", "BoostingModel", "boosting"),
}


def require_installed(names: Iterable[str], config: Portfolio) -> None:
    """Refuse a model whose extra is missing, or `auto` with such a candidate."""
    for asked in names:
        for name in config.auto.candidates if asked == AUTO else [asked]:
            if MODELS[name].needs_jax and not (find_spec("jax") and find_spec("jaxlib")):
                raise InputError(
                    f"The {name} model needs JAX. In bidder's checkout, run: "
                    "pip install -c constraints.txt -e '.[end-to-end]'"
                )


def make_model(name: str, config: Portfolio) -> Model[Any]:
    require_installed([name], config)
    entry = MODELS[name]
    model_class = getattr(import_module(f"bidder.models.{entry.module}"), entry.attribute)
    model: Model[Any] = model_class(settings_of(name, config), config.pool)
    return model


def settings_of(name: str, config: Portfolio) -> Section:
    block = MODELS[name].settings
    settings: Section = getattr(config.models, block) if block else Section()
    return settings
