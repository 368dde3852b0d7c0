"""What the store remembers between runs: scores, the pin and the bids that were written."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from bidder.arrays import Json
from bidder.backtest.results import Results
from bidder.config.base import near_miss
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import MODEL_NAMES
from bidder.data.store import Store
from bidder.desk import Desk
from bidder.errors import InputError
from bidder.fits import Fit, why_stale
from bidder.market.bid import Bid
from bidder.models.registry import MODELS, require_installed


def store_scores(store: Store, results: Results) -> None:
    """Keep each model's most recently computed score, for `bidder models`."""
    first, last = min(results.table["day"]), max(results.table["day"])
    for model, score in results.scores.items():
        data = {
            "from": str(first),
            "curve": results.curves[model],
            "hindsight": results.hindsight,
            "forecast_mae_kw": score.forecast.mae_kw,
            "cleared_mae_kw": score.cleared.mae_kw,
            "fixed_mae_kw": score.fixed.mae_kw,
        }
        store.put("score", model, model, last, data)


@dataclass(frozen=True)
class Pin:
    model: str
    curve: CurveKind | None
    fit: Fit | None  # None: the model is refitted every night


def set_pin(desk: Desk, name_or_id: str, curve: CurveKind | None) -> None:
    data: Json = {"model": name_or_id, "curve": curve, "fit": None}
    if name_or_id not in MODEL_NAMES:
        fit = next((fit for fit in desk.stored_fits() if fit.id == name_or_id), None)
        if fit is None:
            hint = near_miss(name_or_id, MODEL_NAMES)
            raise InputError(f"--pin: '{name_or_id}' is no model and no stored fit's id. {hint}")
        if stale := why_stale(fit, desk.archive, desk.config.market.day_after(datetime.now(UTC))):
            raise InputError(
                f"--pin: the fit {fit.id} cannot bid, because {stale}. Pin a newer one."
            )
        data |= {"model": fit.model, "day": str(fit.day)} | fit.to_record()
    require_curve(data["model"], curve)
    require_installed([data["model"]], desk.config)
    desk.store.put("pin", "pin", data["model"], date.min, data)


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
    return Pin(fit.model, data["curve"], fit)


def written_bid(desk: Desk, day: date) -> Bid | None:
    """The bid of record for `day`, if it has the market's present periods."""
    data = desk.store.get("bid", str(day))
    bid = Bid.from_data(data) if data else None
    return bid if bid and bid.day == desk.archive.day(day) else None
