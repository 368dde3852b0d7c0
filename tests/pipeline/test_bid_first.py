"""The bid is published before anything optional runs, and nothing optional can prevent it."""

from datetime import date, timedelta

import pandas as pd
import pytest

import bidder as api
from bidder.data.store import Store
from tests.commands import command
from tests.pipeline.test_run import valid_bid
from tests.support import write_portfolio


def fitted_models():
    return {record.model for record in Store("test").records("fit")}


def test_the_bid_is_whole_and_its_folder_free_before_another_model_is_fitted(pool):
    config = write_portfolio(pool.directory, pool.table, auto={"candidates": ["arx", "like_days"]})
    seen = {}

    def progress(message):
        if message.startswith("The bid is in"):
            seen["first"] = valid_bid(pool.folder(), 24)[1], fitted_models()
            seen["report"] = (pool.folder() / "report.html").read_text()
        elif message.startswith("Fitting arx"):  # an approval would wait for ever for the lock
            command("approve", config, "--day", pool.DAY)

    day = date.fromisoformat(pool.DAY)
    api.run(api.load_config(config), day=day, model="naive", progress=progress)
    (first, fitted), (_, last) = seen["first"], valid_bid(pool.folder(), 24)
    assert fitted == {"naive"} and "Not yet known" in seen["report"]
    assert (last["run_id"], last["version"]) == (first["run_id"], 1)
    assert last["sha256"].keys() - first["sha256"].keys() == {
        "alternatives/arx.csv",
        "alternatives/like_days.csv",
        "utilities.csv",
    }
    assert (pool.folder() / "approval.json").exists() and not (pool.folder() / "previous").exists()
    assert {"python", "numpy", "highspy", "lightgbm"} <= last["code"]["libraries"].keys()


def test_only_fits_one_model_and_a_full_run_completes_its_folder(pool):
    pool.settings["auto"] = {"candidates": ["arx", "like_days"]}
    day = "2026-03-29"
    pool.run("--only", day=day)
    assert fitted_models() == {"arx"} and not Store("test").records("replay")
    assert not (pool.folder(day) / "alternatives").exists()

    pool.run("--only", "--model", "naive", day=day)
    short = pool.manifest(day)
    pool.run("--model", "naive", day=day)
    pool.run("--only", "--model", "naive", day=day)
    full = pool.manifest(day)
    assert (short["review"]["state"], full["review"]["state"]) == ("skipped", "done")
    assert short["version"] == full["version"] and "alternatives/arx.csv" in full["sha256"]
    assert short["prices"]["record"] is None and full["prices"]["record"]["days"] == 20


def test_only_goes_by_the_last_comparison(pool):
    pool.settings["auto"] = {"candidates": ["like_days", "naive"]}
    ramp = pd.Series(range(len(pool.table)), pool.table.index)
    pool.table["load_kw"] = 10_000 + 50 * ramp  # the newest day is the best guide
    pool.run(day="2026-03-28")
    pool.run("--only", day="2026-03-29")
    assert pool.manifest("2026-03-28")["model"] == pool.manifest("2026-03-29")["model"] == "naive"


@pytest.mark.parametrize("series", ["imbalance_price", "temperature", "indoor_temperature"])
def test_a_missing_optional_file_is_a_warning(pool, alerts, series):
    unit = {"unit": "EUR/MWh"} if "price" in series else {}
    pool.settings["sources"] = {series: {"file": "gone.csv"} | unit}
    assert any("gone.csv" in warning for warning in pool.run("--only").warnings)
    assert valid_bid(pool.folder(), 24)[1]["rung"] == "todays_fit"
    assert alerts[0]["kind"] == "failure" and "gone.csv" in alerts[0]["detail"]


def test_temperatures_in_another_unit_cost_only_the_weather(pool):
    pool.table["temperature_c"] += 273.15
    assert "Set sources.temperature.unit" in pool.run("--only").stderr
    assert "No temperature is known" in pool.manifest()["fallback"]


def test_the_last_fallback_needs_the_meter_alone(pool):
    gone = {"file": "gone.csv"}
    pool.settings["sources"] = {"price": gone | {"unit": "EUR/MWh"}, "temperature": gone}
    pool.settings["guards"] = {"max_daily_spend": 1, "max_change": 0.5}
    done = pool.run()
    rows, manifest = valid_bid(pool.folder(), 24)
    load_kw = pool.table["load_kw"][:"2026-03-15T22:00Z"]
    working_kw = load_kw[load_kw.index.tz_convert("Europe/Copenhagen").day_of_week < 5]
    assert manifest["rung"] == "fixed_volume" and "no price scenarios" in manifest["fallback"]
    assert rows["volume_mw"].sum() == pytest.approx(24 * working_kw.mean() / 1000, abs=0.05)
    assert "max_daily_spend could not be checked" in done.stderr
    assert "could not be drawn" not in done.stderr


def test_a_bad_cell_in_an_old_vendor_file_costs_that_day_alone(pool):
    day = date.fromisoformat(pool.DAY)
    pool.settings["bidding"] = {"scenarios": {"file": "{day}.csv", "unit": "EUR/MWh"}}
    pool.directory.mkdir()
    for age, price in [(0, "50"), (87, "n/a")]:
        start = pd.Timestamp(day - timedelta(days=age), tz="Europe/Copenhagen")
        times = pd.date_range(start, periods=24, freq="h")
        rows = [f"2025-12-01T00:00Z,{time.isoformat()},{price}\n" for time in times]
        (pool.directory / f"{start.date()}.csv").write_text(
            "".join(["issued_at,time,price\n", *rows])
        )
    assert "2025-12-20.csv, line 2" in pool.run("--only").stderr
    assert pool.manifest()["prices"]["method"].startswith("vendor forecast")


def test_without_the_auction_file_only_the_exchanges_file_is_withheld(pool, alerts):
    pool.settings["market"] = {"auction_file": "auction-{day}.json"}
    done = pool.run(status=1)
    assert f"auction-{pool.DAY}.json" in done.stderr.splitlines()[-1]
    assert {path.name for path in pool.folder().iterdir()} == {
        "bids.csv",
        "run.json",
        "report.html",
        "utilities.csv",
    }
    assert 'id="withheld"' in (pool.folder() / "report.html").read_text()
    assert [alert["kind"] for alert in alerts] == ["withheld"]
    with pytest.raises(api.InputError, match="withheld"):
        api.run(api.load_config(pool.directory / "portfolio.yaml"), day=date(2026, 3, 17))


@pytest.mark.parametrize(("factor", "side"), [(5, "above"), (0.2, "below"), (1.5, None)])
def test_a_bid_far_from_the_meter_is_flagged_with_no_setting(pool, alerts, factor, side):
    pool.table.loc["2026-03-14T23:00Z":, "load_kw"] *= factor  # the day that naive repeats
    done = pool.run("--only")
    flagged = [alert["detail"] for alert in alerts if alert["kind"] == "size"]
    assert flagged == list(filter(None, [pool.manifest()["unusual_size"]]))
    assert ('id="size"' in (pool.folder() / "report.html").read_text()) == bool(side)
    assert [f"far {side}" in text and text in done.warnings for text in flagged] == [True] * bool(
        side
    )


def test_fallbacks_and_late_bids_are_announced_once(pool, alerts, monkeypatch):
    monkeypatch.setenv("BIDDER_REPORTS_URL", "https://reports.example.org/")
    pool.table.loc["2026-03-14T23:00Z":, "load_kw"] = None
    for at in ("11:05", "11:10"):
        pool.run("--only", at=at)
    assert [alert["kind"] for alert in alerts] == ["fallback", "late"]
    assert alerts[0]["link"] == f"https://reports.example.org/bids/test/{pool.DAY}/report.html"
    assert alerts[0]["detail"] == pool.manifest()["fallback"]
