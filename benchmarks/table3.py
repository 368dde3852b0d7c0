"""Table 3 of Fernández-Blanco, Morales and Pineda, as printed and as measured here.

Run it with: python -m benchmarks.table3
"""

import sys
from datetime import date, timedelta
from functools import cache

import numpy as np

from bidder.core.errors import SolverError
from bidder.models.homothetic.estimation import COLD_ITERATIONS
from bidder.models.ramp.model import TWO_STEP_PENALTIES
from bidder.models.registry import make_model
from tests.support import pool

TRAINING_DAYS = 35
VALIDATION = [date(2017, 7, 7) + timedelta(ahead) for ahead in range(35)]
TEST = [date(2017, 8, 11) + timedelta(ahead) for ahead in range(7)]
CASES = [(name, blocks) for name in ("similar", "diverse") for blocks in (1, 6)]
# Our name: the paper's name, and its RMSE / MAE in each case.
PRINTED = {
    "homothetic": ("rnp", ["106.7 / 52.7", "103.7 / 52.5", "31.3 / 22.5", "25.3 / 16.9"]),
    "nlp_no_start": ("np w/o init", ["165.3 / 76.3", "165.3 / 76.3", "35.9 / 22.9", "no solution"]),
    "s2s": ("s2s", ["132.8 / 87.5", "133.0 / 88.9", "38.4 / 24.0", "30.3 / 26.0"]),
    "arimax": ("arimax", ["161.8 / 108.3", "161.8 / 108.3", "31.6 / 23.0", "31.6 / 23.0"]),
    "naive": ("naive", ["177.5 / 90.4", "177.5 / 90.4", "36.9 / 24.2", "36.9 / 24.2"]),
}
WITHOUT_BLOCKS = ("arimax", "naive")
HEADING = f"""\
RMSE / MAE in kW from {TEST[0]} to {TEST[-1]}, at the true prices and with everything known up to \
each midnight. Each model is fitted once, on the {TRAINING_DAYS} days before {VALIDATION[0]}.
"""
DEPARTURES = f"""
Departures from the paper:

- `homothetic` runs with `past_midnight: false`. The paper's problems see three in four of the \
training days, and (A.2) tries four costs of discomfort. Ipopt has (8m) in its objective, and its \
estimate is kept only if it is also better on the other days. The estimate may be rescaled, and a \
base load added that reads recent meter data.
- `homothetic` and `nlp_no_start` use exp(-δ/RC) for a1, and Ipopt in place of CONOPT. \
They do not see the temperature of the days on either side.
- `nlp_no_start` is Ipopt's first usable point after {COLD_ITERATIONS} iterations, which \
need not be feasible or a local optimum.
- `s2s` has hour indicators and the hour's temperature as regressors, where the paper has five \
temperatures. Its H has the least RMSE on the paper's validation days, from a grid of our own.
- `arimax` fits its regression first and the ARIMA errors second, not jointly. Its regressors \
(prices, temperature, calendar, recent days' load) and candidate orders are our own.

What each fit chose:
"""


def fit(model, name, **settings):
    """Fit on the training days, with `settings` laid over the model's block of configuration."""
    config, archive = pool(f"buildings_{name}")
    fitter = make_model(model, config)
    if "window_days" in type(fitter.settings).model_fields:
        settings["window_days"] = TRAINING_DAYS
    if model == "homothetic":
        settings["past_midnight"] = False  # the paper's one-day form
    fitter.settings = fitter.settings.model_copy(update=settings)
    history = archive.view(VALIDATION[0], hindsight=True)
    return fitter.fit(history, fitter.tune(history) if fitter.is_tuned else None)


@cache
def replayed(name, day):
    _, archive = pool(f"buildings_{name}")
    return archive.view(day, hindsight=True), archive.settled(day)


def score(fitted, name, days):
    """RMSE and MAE in kW."""
    errors_kw = []
    for view, truth in (replayed(name, day) for day in days):
        load_kw = fitted.respond(view, truth["price"].to_numpy()[None])[0]
        errors_kw.extend(load_kw - truth["load_kw"].to_numpy())
    return np.sqrt(np.mean(np.square(errors_kw))), np.abs(errors_kw).mean()


def estimate(model, name, blocks):
    """The fit for one cell, and a note on what it chose."""
    if model in WITHOUT_BLOCKS:
        return fit(model, name), None
    if model == "s2s":
        fits = {
            penalty: fit(model, name, blocks=blocks, features="few", penalty=penalty)
            for penalty in TWO_STEP_PENALTIES
        }
        best = min(fits, key=lambda penalty: score(fits[penalty], name, VALIDATION)[0])
        return fits[best], f"H = {1 - best:g}"
    fitted = fit(model, name, blocks=blocks)
    diagnostics = fitted.diagnostics
    calibrated = " calibrated" if diagnostics.calibrated else ""
    return fitted, f"`{diagnostics.kept}`{calibrated} (Ipopt: {diagnostics.nlp_status})"


@cache
def measure(model, name, blocks):
    print(f"Fitting {model} on buildings_{name}", file=sys.stderr, flush=True)
    try:
        fitted, note = estimate(model, name, blocks)
    except SolverError as error:
        return "no solution", str(error)
    rmse, mae = score(fitted, name, TEST)
    return f"{rmse:.1f} / {mae:.1f}", note


def main():
    cases = [f"{name.title()}, {blocks} block{'s' * (blocks > 1)}" for name, blocks in CASES]
    rows, choices = [["Model", "Source", *cases], ["---"] * 2 + ["---:"] * len(cases)], []
    for model, (printed_name, printed) in PRINTED.items():
        cells, notes = zip(
            *(measure(model, name, None if model in WITHOUT_BLOCKS else n) for name, n in CASES),
            strict=True,
        )
        rows += [[printed_name, "paper", *printed], [f"`{model}`", "measured", *cells]]
        if any(notes):
            choices.append(f"- `{model}`, by column: {'; '.join(note or '-' for note in notes)}")
    print(HEADING, *(f"| {' | '.join(row)} |" for row in rows), DEPARTURES, *choices, sep="\n")


if __name__ == "__main__":
    main()
