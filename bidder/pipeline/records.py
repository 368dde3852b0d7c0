"""What the store remembers between runs: scores, the pin and the bids that were written."""

from dataclasses import dataclass
from datetime import date

from bidder.arrays import Json
from bidder.backtest.results import Results
from bidder.config.base import near_miss
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import MODEL_NAMES
from bidder.data.store import Store
from bidder.desk import Desk, Fit
from bidder.errors import InputError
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
        data |= {"model": fit.model, "fit": fit.data, "day": str(fit.day), "grid": desk.grid}
    require_curve(data["model"], curve)
    require_installed([data["model"]], desk.config)
    desk.store.put("pin", "pin", data["model"], date.min, data)


def require_curve(model: str, curve: CurveKind | None) -> None:
    if curve == "utility" and not MODELS[model].has_utilities:
        raise InputError(f"The {model} model has no marginal utilities. Use --curve response.")


def clear_pin(store: Store) -> None:
    store.put("pin", "pin", "", date.min, {})


def read_pin(desk: Desk) -> Pin | None:
    if not (data := desk.store.get("pin", "pin")):
        return None
    if data["fit"] is None:
        return Pin(data["model"], data["curve"], None)
    if data["grid"] != desk.grid:
        raise InputError(
            f"The pinned fit is for periods of {data['grid']}, and the market now has "
            f"{desk.grid}. Run `bidder models CONFIG --unpin`."
        )
    fit = Fit(data["model"], date.fromisoformat(data["day"]), data["fit"])
    return Pin(fit.model, data["curve"], fit)


def store_bid(store: Store, model: str, bid: Bid) -> None:
    store.put("bid", str(bid.day), model, bid.day.date, bid.to_data())


def written_bid(desk: Desk, day: date) -> Bid | None:
    """The last bid written for `day`, if it has the market's present periods."""
    data = desk.store.get("bid", str(day))
    bid = Bid.from_data(data) if data else None
    return bid if bid and bid.day == desk.archive.day(day) else None
