"""The keys of the models and of the choice among them, and the commands that judge models."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.keys.effects import LATER, Gives, Scene
from tests.keys.inputs import (
    DAY,
    HISTORY,
    RAMP,
    SHORT_HISTORY,
    USUAL,
    WEATHER,
    portfolio,
    recent,
    store,
    two_weeks,
)
from tests.keys.outputs import begins, bid, has, near, order, read_json, sql, stored_fit
from tests.pretrained import save_small_network

SLOW, JAX = (pytest.mark.slow,), (pytest.mark.jax,)
MIXTURE = {"window_days": 8, "baseline_days": 8, "rounds": 0, "storage": False}
HOMOTHETIC = {"window_days": 7, "blocks": 2, "past_midnight": False, "nlp_iterations": 0}
BUILDING = {
    "capacitance_kwh_c": 6,
    "resistance_c_kw": 5,
    "rated_power_kw": 3,
    "cop": 3,
    "setpoint_c": 21,
    "half_deadband_c": 1,
}


def model(name, settings, table, keys=(), observe=stored_fit, prepare=two_weeks, title="", **more):
    keys = WEATHER | {f"models.{name}": settings, **dict(keys)}
    settings = portfolio(keys, model=name)
    return Scene(title or name, settings, prepare, observe, table, may_warn=SHORT_HISTORY, **more)


def indoors(desk):
    store(desk, recent().assign(indoor_c=lambda table: 20.5 + table["temperature_c"] / 10))


def own_weights(desk):
    two_weeks(desk)
    save_small_network(Path("weights"))


def weather_alone(desk):
    table = recent(20)
    noise_kw = np.random.default_rng(0).normal(0, 50, len(table))
    store(desk, table.assign(load_kw=3000 - 80 * table["temperature_c"] + noise_kw))


def refinement(desk):
    """The report's table of estimates shows what Ipopt found, also where another one bids."""
    stored_fit(desk)
    return {"errors_kw": desk.notes["errors_kw"], "ended": desk.notes["nlp_status"]}


def replayed(desk):
    """The recent days' replays are cached, as they are on any night but the first."""
    store(desk, recent(20))
    desk.use(AUTO)
    desk.give(f"run portfolio.yaml --day {DAY} --out trial")


def bid_and_alternatives(desk):
    desk.give(f"run portfolio.yaml --day {DAY}")
    found = order(desk)
    others = sorted(path.stem for path in Path(found["folder"]).glob("alternatives/*"))
    scores = re.findall(r"([\d,.]+) kW", desk.notes["choice"]["reason"])
    return found | {"alternatives": others, "imbalance_kw": scores}


def backtest(desk):
    desk.give(f"backtest portfolio.yaml --from {DAY} --to 2026-03-18 --models ramp", at=LATER)
    return replay(desk)


def replay(desk):
    """Read the backtest of the ramp model that was just written."""
    folder = desk.folder_of("backtest.csv")
    table = pd.read_csv(folder / "backtest.csv")
    desk.notes |= (summary := read_json(folder / "backtest.json"))
    fits = sql("SELECT data FROM records WHERE kind = 'fit' AND model = 'ramp'")
    desk.notes["fitted_to"] = [re.search(r"to (\d{4}-\d\d-\d\d)", data)[1] for (data,) in fits]
    desk.notes["listed"] = desk.give("models portfolio.yaml")
    score = summary["scores"]["ramp"]
    missed_mwh = score["cleared"]["mae_kw"] * 24 * score["days"] / 1000
    desk.notes["cost_per_mwh"] = score["money"]["dual"]["imbalance_cost"] / missed_mwh
    desk.notes["folder"] = str(folder)  # whose name repeats the days
    return {
        "is_elsewhere": folder == Path("elsewhere"),
        "span": (table["start"].min(), table["start"].max()),
        "scored_days": {name: each["days"] for name, each in summary["scores"].items()},
        "cleared_kw": table["cleared_kw"].tolist(),
        "corrected": sorted((summary.get("intraday") or {}).get("scores", ())),
    }


def baseline(desk):
    desk.give("baseline portfolio.yaml --from 2026-03-14 --to 2026-03-15 --model mixture")
    return measurement(desk)


def measurement(desk):
    """Read the baseline that was just written."""
    folder = desk.folder_of("baseline.csv")
    table = pd.read_csv(folder / "baseline.csv")
    desk.notes["shown"] = desk.said
    return {
        "is_elsewhere": folder == Path("elsewhere"),
        "span": (table["start"][0], len(table)),
        "baseline_kw": table["ex_post_kw"].tolist(),
    }


AUTO = portfolio(model="auto", auto={"candidates": ["naive", "like_days"], "window_days": 7})
HEATING = {"pool.mode": "heating"}
SCENES = [
    model("arx", {}, {"models.arx.window_days": Gives(8, Training=begins("8 days"))}),
    model("arimax", {"window_days": 7}, {"models.arimax.window_days": Gives(8, seen=has(days=8))}),
    model(
        "boosting",
        {},
        {
            "models.boosting.window_days": Gives(9, seen=has(days=9)),
            # The delivery day is a holiday there.
            "market.country": Gives("ie", market=has(country="IE")),
        },
    ),
    model(
        "chronos",
        {},
        {"models.chronos.folder": Gives("weights", weights=lambda version: len(version) == 64)},
        {"models.mixture": MIXTURE},
        prepare=own_weights,
        marks=(pytest.mark.chronos,),
    ),
    model(
        "mixture",
        MIXTURE,
        {
            "models.mixture.window_days": Gives(7, seen=has(days=7)),
            "models.mixture.baseline_days": 12,
            "models.mixture.rounds": 1,
            "models.mixture.storage": True,
            "pool.mode": "cooling",
            "pool.tariff_adder": Gives([10] * 17 + [90] * 7, tariff=lambda t: len(set(t)) == 2),
        },
        HEATING,
        usual={"insight": lambda insight: set(insight["kind_shares"]) == {"heating"}},
    ),
    model(
        "homothetic",
        HOMOTHETIC,
        {
            "models.homothetic.window_days": Gives(8, training_days=8),
            "pool.prototype.capacitance_kwh_c": 12,
            "pool.prototype.resistance_c_kw": 4,
            "pool.prototype.rated_power_kw": 2,
            "pool.prototype.cop": 2.5,
            "pool.prototype.setpoint_c": 19,
            "pool.prototype.half_deadband_c": 0.5,
            "sources.indoor_temperature": HISTORY | {"column": "indoor_c"},
        },
        HEATING | {"pool.prototype": BUILDING},
        prepare=indoors,
        usual={"prototype_given": True, "past_midnight": False},
        marks=SLOW,
    ),
    model(
        "homothetic",
        HOMOTHETIC | {"nlp_iterations": 1},
        {
            # The estimate that bids here has no utilities, and so no steps in them.
            "blocks": Gives(3, parameters=lambda found: len(found["nu"]) == 3),
            "nlp_iterations": Gives(0, ended=None),
            "nlp_time_limit_s": Gives(1e-6, ended="time limit"),
        },
        HEATING | {"pool.prototype": BUILDING},
        refinement,
        title="Ipopt",
        under="models.homothetic",
        usual={"ended": "iteration limit"},
        marks=SLOW,
    ),
    model(
        "homothetic",
        HOMOTHETIC | {"window_days": 14},
        {
            "models.homothetic.past_midnight": Gives(
                True,
                Horizon="Each day is planned with the day before and the day after",
                report=lambda page: "The added regression does" in page,
                **{"What does the work": begins("The added regression does")},
            )
        },
        HEATING,
        prepare=weather_alone,
        title="horizon",
        marks=SLOW,
    ),
    model(
        "end_to_end",
        {"agent": "total"},
        {
            "agent": "asymmetric",
            "window_days": Gives(12, Training=begins("12 days")),
            "reference_price": Gives(77, **{"Price that draws no response": "77.00 per MWh"}),
        },
        observe=bid,
        under="models.end_to_end",
        marks=JAX,
    ),
    Scene(
        "auto",
        AUTO,
        replayed,
        bid_and_alternatives,
        {
            "auto.candidates": Gives(["naive"], alternatives=[], weights={"naive": 1}),
            "auto.window_days": Gives(8, choice=lambda c: "last 8 settled days" in c["reason"]),
            "auto.margin": Gives(0.99, model="naive", choice=has(by="auto")),
        },
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "alternatives",
        AUTO | {"model": "naive"},
        replayed,
        bid_and_alternatives,
        {"bidder run --only": Gives(True, alternatives=[])},
        usual={"alternatives": ["like_days"]},
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "backtest",
        portfolio(
            WEATHER
            | {"models.ramp": RAMP, "bidding.curve": "response"}
            | {"sources.intraday_price": USUAL["sources"]["price"]},
            settlement={"assumed_spread": 35},
        ),
        two_weeks,
        backtest,
        {
            "backtest.refit_days": Gives(1, fitted_to=["2026-03-15", "2026-03-16"]),
            "bidder backtest --from": Gives("2026-03-18", scored_days={"ramp": 1}),
            "bidder backtest --to": Gives(
                DAY, span=("2026-03-16T23:00:00Z", "2026-03-17T22:00:00Z")
            ),
            "bidder backtest --models": Gives(
                "ramp,like_days", scored_days={"ramp": 2, "like_days": 2}
            ),
            "bidder backtest --curve": Gives("utility", listed=lambda text: "utility" in text),
            "bidder backtest --fit-until": Gives("2026-03-12", fitted_to=["2026-03-12"]),
            "bidder backtest --hindsight": Gives(True, hindsight=True),
            "bidder backtest --intraday": Gives(
                True, corrected=["ramp"], intraday=has(assumed_spread=None)
            ),
            "bidder backtest --out": Gives("elsewhere", is_elsewhere=True),
        },
        usual={"fallbacks": [], "left_out": {}, "cost_per_mwh": near(35)},
    ),
    model(
        "mixture",
        MIXTURE,
        {
            "bidder baseline --from": Gives("2026-03-15", span=("2026-03-14T23:00:00Z", 24)),
            "bidder baseline --to": Gives("2026-03-14", span=("2026-03-13T23:00:00Z", 24)),
            "bidder baseline --model": Gives("end_to_end", shown=lambda text: "end_to_end" in text),
            "bidder baseline --out": Gives("elsewhere", is_elsewhere=True),
        },
        HEATING | {"models.end_to_end.agent": "total"},
        baseline,
        marks=JAX,
        title="baseline",
        usual={"span": ("2026-03-13T23:00:00Z", 48), "shown": lambda text: "mixture" in text},
    ),
]
