"""The keys of markets, models and bidding, and the commands that bid and judge bids."""

import json
from datetime import time
from importlib.metadata import version
from importlib.util import find_spec
from string import Template

import numpy as np
import pandas as pd
import pytest
import time_machine

import bidder
from bidder.simulate import starter
from tests.keys.cases import DAY, HISTORY, case, history, read_json
from tests.keys.layouts import iso
from tests.support import absent

MARKET = {
    "area": "FI",
    "timezone": "Europe/Helsinki",
    "country": "ax",
    "period_minutes": 30,
    "currency": "SEK",
    "min_price": -100,
    "max_price": 900,
    "price_tick": 0.5,
    "lot_mw": 0.25,
    "max_points": 4,
    "gate_closure": "10:30",
    "gate_timezone": "Europe/London",
    "portfolio": "ACME FI",
    "product": "OWN",
    "contract_pattern": "{product}/{day:%d}/{number}",
}
QUICK_RAMP = {"window_days": 10, "blocks": 3, "features": "few", "penalty": 0.2, "forgetting": 2}
QUICK_MIXTURE = {"window_days": 12, "baseline_days": 21, "rounds": 0, "storage": False}


@case(
    "run --day --out --model --curve --only",
    "validate --config",
    "diff --config",
    name="Own pool",
    market=MARKET,
    sources={"price": HISTORY | {"column": "price", "unit": "SEK/MWh"}},
    models={"ramp": QUICK_RAMP},
    bidding={"scenarios": {"count": 20}},
    backtest={"refit_days": 28},
    retention={"cache_days": 1},
    schedule={"start": "04:00", "reserve_minutes": 20, "fit_time_limit_s": 300},
)
def test_a_markets_own_rules(user):
    user.write_history(history().rename(columns={"price_eur_mwh": "price"}))
    manifest, bids = user.bid("--model", "ramp", "--curve", "utility", "--only")
    assert not (user.folder / "bid" / "alternatives").exists()
    assert [manifest[key] for key in ("portfolio", "model", "curve")] == [
        "Own pool",
        "ramp",
        "utility",
    ]
    assert manifest["gate_closure"] == "2026-03-16T10:30:00+00:00"
    assert manifest["prices"]["scenarios"] == 20
    assert manifest["market"]["country"] == "AX"
    facts = manifest["fit"]["facts"]
    assert facts["Learned from"].startswith("10 days")
    assert (facts["Penalty L"][:3], facts["Forgetting E"][:1]) == ("0.2", "2")
    assert (bids["start"][0], bids["start"].nunique()) == ("2026-03-16T23:00:00Z", 48)
    assert bids.groupby("start").size().max() == 2
    assert not (bids["price"] % 0.5).any() and not (bids["volume_mw"] % 0.25).any()
    order = read_json(user.folder / "bid" / "nordpool-curve.json")
    assert (order["portfolio"], order["areaCode"]) == ("ACME FI", "FI")
    assert order["curves"][0]["contractId"] == "OWN/17/1"
    prices = [point["price"] for point in order["curves"][0]["curvePoints"]]
    assert (prices[0], prices[-1]) == (-100, 900)
    assert bidder.load_config(user.config).schedule.start == time(4)  # for the DAG

    # Away from run.json, only --config says which lot and price limits apply.
    first, second = user.folder / "first.csv", user.folder / "second.csv"
    bids.to_csv(first, index=False)
    bids.assign(volume_mw=bids["volume_mw"] + 0.1).to_csv(second, index=False)
    assert "Valid." in user("validate", first, "--config", user.config).stdout
    assert "Not valid" in user("validate", second, "--config", user.config, status=2).stdout
    shown = user("diff", first, second, "--config", user.config, warns=["B breaks"]).stdout
    assert "48 of 48 periods differ" in shown


@case(
    market={"auction_file": "auction-{day}.json"},
    bidding={"scenarios": {"file": "vendor-{day}.csv", "unit": "EUR/kWh"}},
)
def test_an_auction_reply_and_a_vendors_scenarios(user):
    hours = iso(pd.date_range("2026-03-16T23:00Z", periods=25, freq="h"))
    contracts = [
        {"id": f"C{n}", "deliveryStart": hours[n], "deliveryEnd": hours[n + 1]} for n in range(24)
    ]
    reply = {"id": "THE-AUCTION", "contracts": [{"areaCode": "DK1", "contracts": contracts}]}
    (user.folder / f"auction-{DAY}.json").write_text(json.dumps(reply))
    rows = [
        ("2026-03-16T08:00Z", hour, 0.05 + n / 100, n) for n in range(12) for hour in hours[:24]
    ]
    vendor = pd.DataFrame(rows, columns=["issued_at", "time", "price", "scenario"])
    vendor.to_csv(user.folder / f"vendor-{DAY}.csv", index=False)
    manifest, _ = user.bid("--only")
    assert manifest["prices"]["scenarios"] == 12
    order = read_json(user.folder / "bid" / "nordpool-curve.json")
    assert order["auctionId"] == "THE-AUCTION"
    assert [curve["contractId"] for curve in order["curves"]] == [c["id"] for c in contracts]


MODELS = {
    "mixture": QUICK_MIXTURE,
    "homothetic": {
        "window_days": 7,
        "blocks": 2,
        "past_midnight": False,
        "nlp_iterations": 1,
        "nlp_time_limit_s": 60,
    },
    "ramp": QUICK_RAMP,
    "arx": {"window_days": 15},
    "arimax": {"window_days": 8},
    "boosting": {"window_days": 9},
}
BUILDING = {
    "capacitance_kwh_c": 6,
    "resistance_c_kw": 5,
    "rated_power_kw": 3,
    "cop": 3,
    "setpoint_c": 21,
    "half_deadband_c": 1,
}


@case(
    "models --all --pin --curve --unpin",
    model="arx",
    auto={"candidates": list(MODELS)},
    models=MODELS,
    pool={"mode": "heating", "prototype": BUILDING, "tariff_adder": [10] * 17 + [40] * 7},
    bidding={"scenarios": {"count": 10}},
    backtest={"refit_days": 28},
)
@pytest.mark.slow
def test_each_models_settings_and_pins(user):
    manifest, _ = user.bid()
    assert manifest["model"] == "arx"
    assert manifest["fit"]["facts"]["Training"].startswith("15 days")
    others = {path.stem for path in (user.folder / "bid" / "alternatives").iterdir()}
    assert others == set(MODELS) - {"arx"}
    records = user.sql("SELECT model, data FROM records WHERE kind = 'fit' AND day = ?", DAY)
    fits = {model: json.loads(data)["fit"] for model, data in records}
    for name in ("mixture", "arimax", "boosting"):
        assert fits[name]["seen"]["days"] == MODELS[name]["window_days"]
    assert len(set(fits["mixture"]["tariff"])) == 2
    assert set(fits["mixture"]["insight"]["kind_shares"]) == {"heating"}
    homothetic = fits["homothetic"]
    assert (homothetic["training_days"], len(homothetic["parameters"]["nu"])) == (7, 2)
    assert (homothetic["prototype_given"], homothetic["nlp_status"]) == (True, "iteration limit")
    assert homothetic["past_midnight"] is False
    assert (fits["ramp"]["variant"], len(fits["ramp"]["marginal"]["intercept"])) == ("few", 3)

    fit = manifest["fit"]["id"]
    assert fit in user("models", user.config, "--all").stdout
    assert f"Pinned: arx, fit {fit}" in user("models", user.config, "--pin", fit).stdout
    user("models", user.config, "--pin", "ramp", "--curve", "utility")
    ((pin,),) = user.sql("SELECT data FROM records WHERE kind = 'pin'")
    assert (json.loads(pin)["model"], json.loads(pin)["curve"]) == ("ramp", "utility")
    assert "Nothing is pinned" in user("models", user.config, "--unpin").stdout


@case(
    model="homothetic",
    models={"homothetic": {"window_days": 14, "past_midnight": True, "nlp_iterations": 5}},
    pool={"mode": "heating"},
    bidding={"scenarios": {"count": 10}},
    backtest={"refit_days": 28},
)
def test_homothetic_says_when_its_regression_does_the_work(user):
    table = history()
    noise_kw = np.random.default_rng(0).normal(0, 50, len(table))
    user.write_history(table.assign(load_kw=3000 - 80 * table["temperature_c"] + noise_kw))
    facts = user.bid()[0]["fit"]["facts"]
    assert facts["Horizon"] == "Each day is planned with the day before and the day after"
    assert facts["What does the work"].startswith("The added regression does")
    assert "The added regression does" in (user.folder / "bid" / "report.html").read_text()


@case(
    model="end_to_end",
    models={"end_to_end": {"agent": "total", "window_days": 14, "reference_price": 77}},
    bidding={"scenarios": {"count": 10}},
    backtest={"refit_days": 28},
)
@pytest.mark.jax
def test_the_end_to_end_models_settings(user):
    if not find_spec("jax"):
        absent("JAX is not installed")
    facts = user.bid("--only")[0]["fit"]["facts"]
    assert facts["Price that draws no response"] == "77.00 per MWh"
    assert facts["Training"].startswith("14 days")


@case(
    "baseline --from --to --model --out",
    model="mixture",
    models={"mixture": QUICK_MIXTURE},
    market={"max_blocks": 3, "max_block_mw": 2},
    bidding={"curve": "blocks", "scenarios": {"count": 20}},
    backtest={"refit_days": 28},
)
def test_blocks_and_the_baseline(user):
    manifest, _ = user.bid("--only", warns=["are cut to market.max_block_mw (2)"])
    assert manifest["curve"] == "blocks" and 1 <= manifest["blocks"] <= 3
    assert pd.read_csv(user.folder / "bid" / "blocks.csv")["volume_mw"].max() <= 2

    out, days = user.folder / "baseline", ("--from", "2026-03-14", "--to", "2026-03-15")
    shown = user("baseline", user.config, *days, "--model", "mixture", "--out", out).stdout
    assert "mixture" in shown
    assert len(pd.read_csv(out / "baseline.csv")) == 48


@case(
    model="auto",
    auto={"candidates": ["naive", "like_days"], "window_days": 8, "margin": 0.99},
    bidding={"short_cost": 19, "long_cost": 2},
)
def test_auto_and_unequal_costs(user):
    manifest, bids = user.bid()
    assert (manifest["model"], manifest["choice"]["by"]) == ("naive", "auto")
    assert "last 8 settled days" in manifest["choice"]["reason"]
    # Naive alone would buy the last metered day again, and a shortfall costs more.
    last_mw = history()["load_kw"]["2026-03-14T23:00Z":"2026-03-15T22:00Z"].mean() / 1000
    assert bids["volume_mw"].mean() > last_mw + 0.2


@case(guards={"max_volume_mw": 0.5, "max_daily_spend": 10, "max_change": 0.0001})
def test_guards(user):
    out = user.folder / "bid"
    refusal = user("run", user.config, "--day", DAY, "--out", out, status=1).stderr
    for words in ("max_volume_mw is 0.5", "max_daily_spend is 10", "max_change is"):
        assert f"guards.{words}" in refusal
    assert (out / "held" / "naive-todays_fit" / "bids.csv").is_file()
    assert not (out / "bids.csv").exists()


@case(
    "backtest --from --to --models --curve --fit-until --hindsight --out",
    models={"ramp": QUICK_RAMP},
    bidding={"scenarios": {"count": 10}},
    settlement={"pricing": "dual", "assumed_spread": 35},
)
def test_a_backtest(user):
    out = user.folder / "backtest"
    days = "--from", "2026-03-15", "--to", "2026-03-17", "--fit-until", "2026-03-12"
    how = "--models", "ramp,like_days", "--curve", "utility", "--hindsight"
    user("backtest", user.config, *days, *how, "--out", out)
    summary = read_json(out / "backtest.json")
    assert (summary["fallbacks"], summary["left_out"], summary["hindsight"]) == ([], {}, True)
    assert {name: s["days"] for name, s in summary["scores"].items()} == {"ramp": 3, "like_days": 3}
    assert "utility" in user("models", user.config).stdout
    fits = user.sql("SELECT data FROM records WHERE kind = 'fit' AND model = 'ramp'")
    assert ["to 2026-03-12" in data for (data,) in fits] == [True]
    score = summary["scores"]["ramp"]
    missed_mwh = score["cleared"]["mae_kw"] * 72 / 1000
    assert score["money"]["dual"]["imbalance_cost"] == pytest.approx(35 * missed_mwh)


@pytest.mark.slow
@case("init", "demo --out", "--version", "schema", simulated=True)
def test_the_commands_of_a_first_day(user, monkeypatch):
    assert user("--version").stdout == f"bidder {version('bidder')}\n"
    monkeypatch.setattr(starter, "PAST_DAYS", 21)
    user("init", user.folder / "starter")
    assert "history.csv" in user("ingest", user.folder / "starter" / "portfolio.yaml").stdout
    assert user("schema").stdout == (user.folder / "starter/portfolio.schema.json").read_text()
    assert user.bid("--only")[0]["simulated"]

    # The demo writes its own portfolio, whose default models would take a minute to fit.
    fill, cheap = Template.substitute, "auto:\n  candidates: [naive]\n"
    monkeypatch.setattr(
        Template, "substitute", lambda *a, **k: fill(*a, **k).replace("\nauto:\n", f"\n{cheap}")
    )
    out = user.folder / "demo"
    for clock, day in (("10:00", "2026-03-28"), ("10:40", "2026-03-29")):  # the gate is at 11:00
        with time_machine.travel(pd.Timestamp(f"2026-03-27T{clock}Z").timestamp()):
            assert "simulated" in user("demo", "--out", out, may_warn=["scenarios rest"]).stdout
        manifest = read_json(out / "run.json")
        assert (manifest["day"], manifest["late"], manifest["fallback"]) == (day, False, None)
    assert "Simulated pool and market" in (out / "report.html").read_text()
    assert "Valid." in user("validate", out).stdout


@case("init --meter --area")
def test_a_draft_reads_the_meter_that_it_was_given(user):
    history()["load_kw"].rename_axis("start").to_csv(user.folder / "meter.csv")
    user("init", user.folder / "draft", "--meter", user.folder / "meter.csv", "--area", "fi")
    draft = bidder.load_config(user.folder / "draft/portfolio.yaml")
    assert (draft.market.area, draft.market.local_timezone) == ("FI", "Europe/Helsinki")
    assert (draft.sources.load[0].column, draft.sources.price[0].kind) == ("load_kw", "entsoe")
    user("status", user.config)


@case("run --day --out --only", market={"allow_selling": True})
def test_a_pool_that_exports_sells(user):
    table = history()
    table["load_kw"] -= table["load_kw"].median()
    user.write_history(table)
    manifest, bids = user.bid("--only")
    assert manifest["market"]["allow_selling"]
    assert bids["volume_mw"].min() < 0 < bids["volume_mw"].max()


@case(
    "run --day --out --only",
    "intraday --day --bid --awarded --out",
    "settle --from --to --out",
    "backtest --from --to --intraday --out",
    sources={"intraday_price": HISTORY | {"column": "ida", "unit": "EUR/MWh"}},
    awarded={"file": "won-{day}.csv"},
    intraday={
        "scheduled": True,
        "premium": 7,
        "assumed_spread": 1,
        "gate_closure": "22:00",
        "min_price": -500,
        "max_price": 700,
        "auction_file": "ida-{day}.json",
        "product": "UNUSED",
        "contract_pattern": "{number}",
    },
)
def test_the_afternoons_keys(user):
    user.write_history(history().assign(ida=history()["price_eur_mwh"] + 6))
    quarters = iso(pd.date_range("2026-03-16T23:00Z", periods=97, freq="15min"))
    contracts = [
        {"id": f"Q{n}", "deliveryStart": quarters[n], "deliveryEnd": quarters[n + 1]}
        for n in range(96)
    ]
    reply = {"id": "IDA-1", "contracts": [{"areaCode": "DK1", "contracts": contracts}]}
    (user.folder / f"ida-{DAY}.json").write_text(json.dumps(reply))
    for name, volume_mw in {f"won-{DAY}.csv": 6, "other.csv": 7}.items():
        awards = pd.DataFrame({"start": quarters[:96:4], "volume_mw": volume_mw})
        awards.to_csv(user.folder / name, index=False)
    _, bids = user.bid("--only")

    out, bought_mw = user.folder / "correction", []
    for flags in (("--bid", user.folder / "bid"), ("--awarded", user.folder / "other.csv"), ()):
        user("intraday", user.config, "--day", DAY, "--out", out, *flags)
        bought_mw.append(pd.read_csv(out / "schedule.csv")["bought_mw"].tolist())
    assert bought_mw == [bids["volume_mw"].tolist(), [7] * 24, [6] * 24]
    assert read_json(out / "intraday.json")["gate_closure"] == "2026-03-16T21:00:00+00:00"
    order = read_json(out / "nordpool-curve.json")
    points = order["curves"][0]["curvePoints"]
    assert (order["auctionId"], points[0]["price"], points[-1]["price"]) == ("IDA-1", -500, 700)
    assert bidder.load_config(user.config).intraday.scheduled  # for the DAG

    days, books = ("--from", DAY, "--to", DAY), user.folder / "books"
    user("settle", user.config, *days, "--out", books, warns=["Only a replay"])
    assert set(pd.read_csv(books / "settlement.csv")["day_ahead_kw"]) == {6000}
    user("backtest", user.config, *days, "--intraday", "--out", user.folder / "replay")
    assert read_json(user.folder / "replay/backtest.json")["intraday"]["assumed_spread"] is None
