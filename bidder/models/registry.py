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
    reads_prices: bool = True
    reads_tariff_adder: bool = False
    builds_on: str | None = None  # a model that it fits within itself, and whose tuning it shares
    needs_jax: bool = False
    # Its network takes a gigabyte in each process. `auto` does without it where it is not at hand.
    is_pretrained: bool = False
    # Raise it when the same history and settings give another tuning, fit or response.
    # That discards the model's cached results, and `tests/revisions` says when it is due.
    revision: int = 1


MODELS = {
    "mixture": ModelSpec(
        "bidder.models.mixture.model:MixtureModel",
        has_utilities=True,
        has_baseline=True,
        reads_tariff_adder=True,
        revision=2,
    ),
    "homothetic": ModelSpec(
        "bidder.models.homothetic.model:HomotheticModel",
        has_utilities=True,
        needs="temperature",
        revision=2,
    ),
    "ramp": ModelSpec("bidder.models.ramp.model:RampModel", has_utilities=True),
    "end_to_end": ModelSpec(
        "bidder.models.end_to_end.model:EndToEndModel",
        has_utilities=True,
        has_baseline=True,
        needs_jax=True,
        revision=2,
    ),
    "naive": ModelSpec("bidder.models.benchmarks.profile:NaiveModel", reads_prices=False),
    "like_days": ModelSpec("bidder.models.benchmarks.profile:LikeDaysModel", reads_prices=False),
    "arx": ModelSpec("bidder.models.benchmarks.arx:ArxModel"),
    "arimax": ModelSpec("bidder.models.benchmarks.arimax:ArimaxModel"),
    "boosting": ModelSpec("bidder.models.benchmarks.boosting:BoostingModel", revision=2),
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
        reads_prices=False,
    ),
    "chronos": ModelSpec(
        "bidder.models.chronos.model:ChronosModel",
        builds_on="mixture",
        reads_tariff_adder=True,
        is_pretrained=True,
    ),
}
# The first is the default of `bidder baseline`.
BASELINE_MODELS = sorted(
    (name for name in MODELS if MODELS[name].has_baseline), key=lambda name: name != "end_to_end"
)


def require_installed(names: Iterable[str], config: Portfolio) -> None:
    """Refuse a model whose extra is missing, or `auto` with a candidate that lacks JAX."""
    for asked in names:
        if asked in MODELS and MODELS[asked].is_pretrained:
            require_chronos()
        for name in [asked] if asked in MODELS else config.auto.candidates:
            if MODELS[name].needs_jax and not (find_spec("jax") and find_spec("jaxlib")):
                raise InputError(
                    f"The {name} model needs JAX. In bidder's checkout, run: "
                    "pip install -c constraints.txt -e '.[end-to-end]'"
                )


def require_chronos() -> None:
    if not all(map(find_spec, ["chronos", "huggingface_hub", "torch"])):
        raise InputError(
            "The chronos model needs its extra. Install PyTorch's CPU build as "
            "docs/methods/chronos.md says, and then run this in bidder's checkout: "
            "pip install -c constraints.txt -e '.[chronos]'"
        )


def why_unavailable(name: str, config: Portfolio) -> str | None:
    """What keeps a pretrained model from running on this machine, if anything."""
    if not MODELS[name].is_pretrained:
        return None
    from bidder.models.chronos.weights import weights_folder

    try:
        require_chronos()
        weights_folder(config)
    except InputError as error:
        return str(error)
    except Exception as error:  # such as a cache that belongs to another user
        return f"The weights of {name} cannot be read: {error}. Check their folder and any HF_*."
    return None


def make_model(name: str, config: Portfolio) -> Model[Any]:
    """The model with this portfolio's settings, and with its size and tariff if it has any."""
    from bidder.models.desk_inputs import ModelWithDeskInputs

    require_installed([name], config)
    sources, pool = config.sources, config.pool
    if sources.tariff:
        pool = pool.model_copy(update={"tariff_adder": None})
    model: Model[Any] = resolve_name(MODELS[name].model).of(settings_of(name, config), pool, config)
    has_inputs = MODELS[name].learns and (sources.pool_size or sources.tariff)
    return ModelWithDeskInputs(model) if has_inputs else model


def lacking_source(name: str, config: Portfolio) -> str | None:
    """The key of a source that the model needs and the portfolio does not have."""
    needs = MODELS[name].needs
    return f"sources.{needs}" if needs and not getattr(config.sources, needs) else None


def settings_of(name: str, config: Portfolio) -> Section:
    """The model's block of the portfolio file, which is empty for a model without settings."""
    return getattr(config.models, MODELS[name].settings_from or name, Section())
