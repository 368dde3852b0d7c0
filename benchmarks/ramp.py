"""The ramp slides' comparison of ARX, Simple Inv, Inv Few and Inv All, as printed and here.

python -m benchmarks.ramp [POOL ...]

Each day is forecast at its true prices, by a fit on what was known at its gate closure. As in the
slides, the inverse models have 12 blocks, and L and E have the least MAPE in a rolling validation.
"""

import sys
from datetime import date, timedelta
from itertools import product

import numpy as np

from benchmarks.common import kw_text, scored_days
from bidder.data.history import LOAD, PRICE
from bidder.models.ramp.tuning import FORGETTINGS, PENALTIES
from bidder.models.registry import make_model
from tests.support import pool

POOLS = "london", "quebec_events", "dk1_heat_pumps"
BLOCKS, VALIDATION_DAYS = 12, 14
# The slides' name: our model, its features, and the slides' MAE, RMSE and MAPE for December.
MODELS = {
    "ARX": ("arx", None, "22.2 / 27.5 / 27.5%"),
    "Simple Inv": ("simple_inv", "all", "44.4 / 54.6 / 58.6%"),
    "Inv Few": ("ramp", "few", "17.3 / 23.0 / 18.9%"),
    "Inv All": ("ramp", "all", "17.6 / 22.4 / 19.9%"),
}


def score(name: str, model: str, days: list[date], **settings: object) -> tuple[float, ...]:
    """MAE and RMSE in kW, and MAPE, with a new fit for each day."""
    config, archive = pool(name)
    fitter = make_model(model, config)
    fitter.settings = fitter.settings.model_copy(update=settings)
    forecasts, readings = [], []
    for day in days:
        view, truth = archive.view(day), archive.settled(day)
        forecasts.extend(fitter.fit(view).respond(view, truth[PRICE].to_numpy()[None])[0])
        readings.extend(truth[LOAD])
    error_kw = np.abs(np.subtract(forecasts, readings))
    mape = np.nanmean(error_kw / readings)
    return np.nanmean(error_kw), np.sqrt(np.nanmean(error_kw**2)), mape


def cell(name: str, model: str, features: str | None) -> str:
    first, last = scored_days(name)
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    settings, chosen = {"features": features, "blocks": BLOCKS} if features else {}, ""
    if model == "ramp":
        # The validation ends on the last day that was metered at the first gate closure.
        validation = [first - timedelta(2 + n) for n in range(VALIDATION_DAYS)]
        trials = [
            settings | {"penalty": penalty, "forgetting": forgetting}
            for penalty, forgetting in product(PENALTIES, FORGETTINGS)
        ]
        settings = min(trials, key=lambda trial: score(name, model, validation, **trial)[2])
        chosen = f" (L {settings['penalty']:g}, E {settings['forgetting']:g})"
    mae_kw, rmse_kw, mape = score(name, model, days, **settings)
    return f"{kw_text(mae_kw)} / {kw_text(rmse_kw)} / {mape:.1%}{chosen}"


def main() -> None:
    names = sys.argv[1:] or POOLS
    print("MAE / RMSE in kW / MAPE\n")
    print("| Model | Slides, December |", " | ".join(f"`{name}`" for name in names), "|")
    print("|---" + "|--:" * (1 + len(names)) + "|")
    for label, (model, features, printed) in MODELS.items():
        cells = [cell(name, model, features) for name in names]
        print(f"| {label} | {printed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
