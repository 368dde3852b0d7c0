"""The class and the traits of each model in `config.models.MODEL_NAMES`.

Airflow imports this module on every parse, so classes are named by string and imported when used.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from bidder.config import Portfolio
from bidder.config.base import Section
from bidder.core.errors import InputError

if TYPE_CHECKING:
    from bidder.models.base import Model


@dataclass(frozen=True)
class ModelSpec:
    """What is known of a model without importing it."""

    model: str  # "module:Class" of the `Model`
    settings_from: str | None = None  # the model whose block under `models` it reads, if another
    has_utilities: bool = False
    has_baseline: bool = False  # it can tell the load without a response
    needs: str | None = None  # a series under `sources`, beyond the load and the price
    learns: bool = True  # otherwise its load is already that of the delivery day's pool
    reads_tariff_adder: bool = False
    needs_jax: bool = False
    # Raise it when the same history and settings give another tuning, fit or response.
    # That discards the model's cached results, and `tests/revisions` says when it is due.
    revision: int = 1


MODELS = {
    "mixture": ModelSpec(
        "bidder.models.mixture.model:MixtureModel",
        has_utilities=True,
        has_baseline=True,
        reads_tariff_adder=True,
    ),
    "homothetic": ModelSpec(
        "bidder.models.homothetic.model:HomotheticModel", has_utilities=True, needs="temperature"
    ),
    "ramp": ModelSpec("bidder.models.ramp.model:RampModel", has_utilities=True),
    "end_to_end": ModelSpec(
        "bidder.models.end_to_end.model:EndToEndModel",
        has_utilities=True,
        has_baseline=True,
        needs_jax=True,
    ),
    "naive": ModelSpec("bidder.models.benchmarks.profile:NaiveModel"),
    "like_days": ModelSpec("bidder.models.benchmarks.profile:LikeDaysModel"),
    "arx": ModelSpec("bidder.models.benchmarks.arx:ArxModel"),
    "arimax": ModelSpec("bidder.models.benchmarks.arimax:ArimaxModel"),
    "boosting": ModelSpec("bidder.models.benchmarks.boosting:BoostingModel"),
    "simple_inv": ModelSpec(
        "bidder.models.ramp.model:SimpleInvModel", settings_from="ramp", has_utilities=True
    ),
    "s2s": ModelSpec(
        "bidder.models.ramp.model:TwoStepModel", settings_from="ramp", has_utilities=True
    ),
    "nlp_no_start": ModelSpec(
        "bidder.models.homothetic.model:ColdStartModel",
        settings_from="homothetic",
        has_utilities=True,
        needs="temperature",
    ),
    "reference": ModelSpec(
        "bidder.models.benchmarks.reference:ReferenceModel",
        needs="reference_forecast",
        learns=False,
    ),
}
# The first is the default of `bidder baseline`.
BASELINE_MODELS = sorted(
    (name for name in MODELS if MODELS[name].has_baseline), key=lambda name: name != "end_to_end"
)


def require_installed(names: Iterable[str], config: Portfolio) -> None:
    """Refuse a model whose extra is missing, or `auto` with such a candidate."""
    for asked in names:
        for name in [asked] if asked in MODELS else config.auto.candidates:
            if MODELS[name].needs_jax and not (find_spec("jax") and find_spec("jaxlib")):
                raise InputError(
                    f"The {name} model needs JAX. In bidder's checkout, run: "
                    "pip install -c constraints.txt -e '.[end-to-end]'"
                )


def make_model(name: str, config: Portfolio) -> Model[Any]:
    """The model with this portfolio's settings, and with its size and tariff if it has any."""
    from bidder.models.desk_inputs import ModelWithDeskInputs

    require_installed([name], config)
    sources, pool = config.sources, config.pool
    if sources.tariff:
        pool = pool.model_copy(update={"tariff_adder": None})
    model: Model[Any] = resolve_name(MODELS[name].model)(settings_of(name, config), pool)
    has_inputs = MODELS[name].learns and (sources.pool_size or sources.tariff)
    return ModelWithDeskInputs(model) if has_inputs else model


def lacking_source(name: str, config: Portfolio) -> str | None:
    """The key of a source that the model needs and the portfolio does not have."""
    needs = MODELS[name].needs
    return f"sources.{needs}" if needs and not getattr(config.sources, needs) else None


def settings_of(name: str, config: Portfolio) -> Section:
    """The model's block of the portfolio file, which is empty for a model without settings."""
    return getattr(config.models, MODELS[name].settings_from or name, Section())
