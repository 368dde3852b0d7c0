"""A pin makes one model, or one stored fit of it, bid until the pin is removed."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from bidder.bidding.fits import Fit, why_unusable
from bidder.bidding.service import BidService
from bidder.config.base import near_miss
from bidder.config.bidding import CurveKind
from bidder.config.models import MODEL_NAMES
from bidder.core.arrays import Json
from bidder.core.errors import InputError
from bidder.data.store import Store
from bidder.models.registry import MODELS, require_installed


@dataclass(frozen=True)
class Pin:
    model: str
    curve: CurveKind | None
    fit: Fit | None  # None: the model is refitted every night
    default_curve: CurveKind | None = None  # what it bids if no kind is asked for anywhere


def set_pin(service: BidService, name_or_id: str, curve: CurveKind | None) -> None:
    data: Json = {"model": name_or_id, "curve": curve, "default_curve": None, "fit": None}
    if name_or_id not in MODEL_NAMES:
        fit = next((fit for fit in service.stored_fits() if fit.id == name_or_id), None)
        if fit is None:
            hint = near_miss(name_or_id, MODEL_NAMES)
            raise InputError(f"--pin: '{name_or_id}' is no model and no stored fit's id. {hint}")
        tomorrow = service.config.market.day_after(datetime.now(UTC))
        if stale := why_unusable(fit, service.archive, tomorrow):
            raise InputError(
                f"--pin: the fit {fit.id} cannot bid, because {stale}. Pin a newer one."
            )
        data |= {"model": fit.model, "day": str(fit.day)} | fit.to_record()
    require_curve(data["model"], curve)
    require_installed([data["model"]], service.config)
    service.store.put("pin", "pin", data["model"], date.min, data)


def require_curve(model: str, curve: CurveKind | None) -> None:
    if curve == "utility" and not MODELS[model].has_utilities:
        raise InputError(f"The {model} model has no marginal utilities. Use --curve response.")


def clear_pin(store: Store) -> None:
    store.put("pin", "pin", "", date.min, {})


def read_pin(store: Store) -> Pin | None:
    record = next(iter(store.records("pin", key="pin")), None)
    if record is None or not (data := record.data):
        return None
    if data["fit"] is None:
        return Pin(data["model"], data["curve"], None)
    fit = Fit.from_record(record, date.fromisoformat(data["day"]))
    if "read_at" not in data:
        # The first release's pins don't say what their fit was made from. The fit's record does.
        stored = map(Fit.from_record, store.records("fit", model=fit.model, day=fit.day))
        made = (each for each in stored if each.id == fit.id and each.read_at <= fit.read_at)
        fit = replace(next(made, fit), grid=fit.grid)
    # A fit that was pinned while response curves were the default goes on bidding them.
    return Pin(fit.model, data["curve"], fit, data.get("default_curve", "response"))


def find_fit(store: Store, model: str, day: date, fit_id: str) -> Fit | None:
    """The fit with this id, from the store's fits for that day or from the pin."""
    pin = read_pin(store)
    fits = [*map(Fit.from_record, store.records("fit", model=model, day=day))]
    return next((fit for fit in [*fits, pin and pin.fit] if fit and fit.id == fit_id), None)
