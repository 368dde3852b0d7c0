"""Models by name. Each is imported when first asked for, as some bring heavy libraries."""

from importlib import import_module
from typing import Any

from bidder.config import Portfolio
from bidder.models.base import Model

# name: (module under bidder.models, class, block under `models` in the configuration)
_MODELS = {
    "homothetic": ("homothetic", "HomotheticModel", "homothetic"),
    "ramp": ("ramp", "RampModel", "ramp"),
}


def make_model(name: str, config: Portfolio) -> Model[Any]:
    module, attribute, block = _MODELS[name]
    model_class = getattr(import_module(f"bidder.models.{module}"), attribute)
    model: Model[Any] = model_class(getattr(config.models, block), config.pool)
    return model
