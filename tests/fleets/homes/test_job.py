import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from benchmarks.homes_case import KIND
from bidder.cli import app
from bidder.config import load_config
from bidder.core.errors import BidderError, InputError
from bidder.fleets.homes.job import run_flexibility
from bidder.fleets.homes.request import check_profile
from bidder.market.days import DeliveryDay
from bidder.pipeline import tasks
from tests.fleets.homes.check import simulate
from tests.fleets.portfolios import BATTERY, LONG, SHORT, TANK, ZONE, homes_portfolio


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three kinds on the 23-hour day, with a cap on blocks that binds."""
    folder = tmp_path_factory.mktemp("homes")
    config = load_config(homes_portfolio(folder, [KIND, TANK, BATTERY], max_block_mw=4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BIDDER_HOME", str(folder / "home"))
        return config, run_flexibility(config, day=SHORT)


def replay(folder, kind, rows):
    """Written schedules in the separate check: their fewest scenarios, and the meter's mean."""
    scenarios = pd.read_csv(folder / "scenarios.csv").query("kind == @kind['name']")
    hours = pd.to_datetime(scenarios["start"].unique()).tz_convert(ZONE).hour
    own = rows[rows["kind"] == kind["name"]] if "kind" in rows else rows
    assert np.allclose(own["battery_kw"] + own["heater_kw"], own["total_kw"])
    columns = scenarios["net_load_kw"], own["battery_kw"], own["heater_kw"]
    passes, meter_kw = simulate(
        kind, hours, *(c.to_numpy().reshape(-1, len(hours)) for c in columns)
    )
    return passes.min(), meter_kw


def assert_deliverable(folder, kinds, rounding_mw=0):
    base_mw = pd.read_csv(folder / "bids.csv")["volume_mw"].to_numpy()
    blocks, schedules, fleet = (
        pd.read_csv(folder / f"{n}.csv") for n in ("blocks", "schedules", "fleet")
    )
    assert set(blocks["block"]) == set(schedules["block"]) - {"Base"}
    for name, rows in schedules.groupby("block"):
        drawn_mw = 0
        for kind in kinds:
            passes, meter_kw = replay(folder, kind, rows)
            assert passes >= 9
            drawn_mw += kind["count"] * meter_kw.reshape(len(base_mw), -1).mean(axis=1) / 1000
        block_mw = 0 if name == "Base" else blocks.query("block == @name")["volume_mw"].to_numpy()
        assert base_mw + block_mw == pytest.approx(np.maximum(drawn_mw, 0), abs=1e-4 + rounding_mw)
        assert fleet.query("block == @name")["rounding_mw"].to_numpy() == pytest.approx(
            np.maximum(drawn_mw, 0) - base_mw - block_mw, abs=1e-4
        )
        export_mw = fleet.query("block == @name")["export_mw"].to_numpy()
        assert export_mw == pytest.approx(np.maximum(-drawn_mw, 0), abs=1e-4)
    return blocks, fleet


def test_every_bid_profile_is_what_a_feasible_schedule_draws(run):
    _, result = run
    blocks, fleet = assert_deliverable(result.directory, [KIND, TANK, BATTERY])
    assert len(blocks) >= 2 * 23 and blocks["volume_mw"].max() <= 4 and fleet["export_mw"].any()
    for words in ("bought twice", "If no block clears", "sell nothing", "max_block_mw"):
        assert words in " ".join(result.warnings)
        assert words in (result.directory / "report.html").read_text()


def test_the_auction_picks_the_cheapest_plan_counting_what_is_left(run):
    group = run[1].findings.group
    paths = np.random.default_rng(0).normal(group.end_value, 40, (200, 23))
    costs = np.transpose(
        [paths @ p.meter_mw - group.end_value * p.left_mwh for p in group.plans.values()]
    )
    picked = group.bid.accepted(paths)
    assert len(set(picked)) > 1 and group.cost < group.one_plan_cost
    assert (costs[np.arange(200), picked] - costs.min(axis=1)).mean() < 0.02 * np.ptp(
        costs, 1
    ).mean()


def test_trajectories_pass_and_the_bid_files_validate(run):
    config, result = run
    assert result.directory.parts[-3:] == ("flexibility", "test", "2026-03-29")
    rows = pd.read_csv(result.directory / "trajectories.csv")
    assert len(rows) == 3 * 20 * 92
    assert all(replay(result.directory, kind, rows)[0] >= 9 for kind in (KIND, TANK, BATTERY))
    envelope = pd.read_csv(result.directory / "envelope.csv").set_index(["kind", "start"])
    assert (rows.groupby(["kind", "start"])["total_kw"].max() - envelope["highest_kw"] == 0).all()
    for flags in ([], ["--config", str(config.path)]):
        checked = CliRunner().invoke(app, ["validate", str(result.directory), *flags])
        assert (checked.exit_code, checked.output.count("Valid.")) == (0, 4)


def test_a_surrogates_own_file_has_its_error_rates_on_every_sort(run):
    folder = run[1].directory
    report = (folder / "report.html").read_text()
    for kind in json.loads((folder / "flexibility.json").read_text())["kinds"]:
        errors = json.loads((folder / kind["surrogate"]).read_text())["errors"]
        assert errors == kind["surrogate_errors"]
        assert {"feasible", "infeasible", "one_step_late", "spliced", "heater_alone"} < set(errors)
        for each in errors.values():
            percent = round(100 * each["wrong"] / each["count"], 2) if each["count"] else None
            assert each["percent"] == percent and each["meaning"] in report


def test_a_fleet_of_several_kinds_is_called_infeasible_only_with_proof(run):
    analyses, plans = (
        run[1].findings.analyses,
        [p.schedules for p in run[1].findings.group.plans.values()],
    )
    bid_kw = sum(
        s.kind.count * s.home.total_kw(one)[0] for s, one in zip(analyses, plans[-1], strict=True)
    )
    assert check_profile(analyses, bid_kw, None, True, plans).answer == "feasible"
    analyses = analyses[1:]
    own_kw = sum(analysis.kind.count * analysis.trajectories_kw[0] for analysis in analyses)
    assert (
        check_profile(analyses[:1], 700 * analyses[0].trajectories_kw[0], None, True).answer
        == "feasible"
    )
    too_much = check_profile(analyses, np.where(np.arange(92) == 5, 7401, own_kw), None, True)
    assert (too_much.answer, too_much.failure.step) == ("infeasible", 5)
    draining = check_profile(analyses, np.full(92, -3000.0), None, True)
    assert draining.answer == "undecided" and draining.distance_kwh > 0
    assert all(s.home.passes(one) >= 9 for s, one in zip(analyses, draining.schedules, strict=True))


def test_a_profile_is_checked_and_repaired_on_the_long_day(tmp_path):
    path, out = homes_portfolio(tmp_path, [KIND | {"count": 10}], LONG), tmp_path / "out"
    starts = DeliveryDay(LONG, ZONE, 15).starts.rename("start")
    pd.DataFrame({"total_kw": np.where(np.arange(100) < 4, -1.5, 0)}, starts).to_csv(
        tmp_path / "a.csv"
    )
    command = ["flexibility", str(path), "--day", str(LONG), "--out", str(out), "--check"]
    shown = CliRunner().invoke(app, [*command, str(tmp_path / "a.csv")]).output
    # 1.44 kWh above min_soc last for three steps of 1.5 kW / 0.925.
    assert "Exact model: infeasible" in shown and "Surrogate: " in shown
    assert "at 2026-10-25 00:45+02:00, the battery would fall below min_soc" in shown
    assert "less than one lot" in shown and not (out / "bids.csv").exists()
    repaired = pd.read_csv(out / "repaired.csv")
    assert len(repaired) == 100 and replay(out, KIND, repaired)[0] >= 9
    assert (
        "Exact model: feasible"
        in CliRunner().invoke(app, [*command, str(out / "repaired.csv")]).output
    )
    assert json.loads((out / "flexibility.json").read_text())["check"]["distance_kwh"] == 0


def test_a_rerun_changes_nothing_and_rounded_volumes_are_labelled(tmp_path):
    market = {"preset": "generic", "timezone": ZONE, "period_minutes": 30}
    config, out = load_config(homes_portfolio(tmp_path, [TANK], **market)), tmp_path / "out"
    for _ in range(2):
        run_flexibility(config, day=SHORT, out=out)
    assert not (out / "previous").exists()
    assert_deliverable(out, [TANK])
    result = run_flexibility(load_config(homes_portfolio(tmp_path, [TANK])), day=SHORT, out=out)
    assert result.warnings[0].startswith("Fallback: the volumes are rounded")
    assert json.loads((out / "flexibility.json").read_text())["fallback"] == result.warnings[0]
    assert_deliverable(out, [TANK], rounding_mw=0.05)
    assert "cancel them" in result.warnings[-1] and (out / "previous/v1/blocks.csv").exists()


def test_batteries_draw_evenly_through_an_hour_and_a_guard_holds_the_bid(tmp_path):
    path = homes_portfolio(tmp_path, [BATTERY])
    path.write_text(path.read_text() + "guards: {max_volume_mw: 0.5}\n")
    done = CliRunner().invoke(
        app, ["flexibility", str(path), "--day", str(SHORT), "--out", str(out := tmp_path / "out")]
    )
    assert done.exit_code == 1 and "guards.max_volume_mw is 0.5" in done.output
    assert (
        "Submit both" not in done.output and "Held by a guard" in (out / "report.html").read_text()
    )
    assert (out / "held/blocks.csv").exists() and not list(out.glob("*blocks*"))
    for _, rows in pd.read_csv(out / "schedules.csv").groupby("block"):
        by_hour_kw = replay(out, BATTERY, rows)[1].reshape(-1, 4)
        swing_kw = np.abs(by_hour_kw - by_hour_kw.mean(axis=1, keepdims=True))
        assert swing_kw.sum() < 0.05 * np.abs(by_hour_kw).sum()


def test_the_scheduled_task_fails_without_prices(tmp_path, home):
    with pytest.raises(BidderError, match=r"No blocks are bid\. There are no price scenarios"):
        tasks.flexibility(str(homes_portfolio(tmp_path, [TANK], date(2025, 6, 1))), "2025-06-01")
    assert (home / "flexibility/test/2025-06-01/trajectories.csv").exists()


def test_ercot_gets_no_group_and_a_short_search_warns(tmp_path):
    tepid = TANK | {"water_heater": {"power_kw": 2, "initial_c": 49, "max_c": 50, "draws_l": {}}}
    tepid["water_heater"]["loss_kw_per_c"] = 0
    path = homes_portfolio(
        tmp_path, [tepid], zone="America/Chicago", preset="ercot", area="LZ_WEST"
    )
    result = run_flexibility(load_config(path), day=SHORT)
    assert "ERCOT" in result.warnings[0] and "only 1 of the 20" in result.warnings[1]
    assert "trajectories.csv" in result.files and "bids.csv" not in result.files


def test_a_search_that_finds_nothing_names_the_constraint_and_writes_nothing(tmp_path):
    stuck = BATTERY["battery"] | {"initial_soc": 1, "discharge_kw": 0.01, "pv_room_kwh": 3}
    config = load_config(homes_portfolio(tmp_path, [BATTERY | {"battery": stuck}]))
    with pytest.raises(InputError, match=r"no trajectory for 'cell' .* PV surplus \(pv_room_kwh\)"):
        run_flexibility(config, day=SHORT, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_job_reads_the_predictors_and_survives_a_missing_one(tmp_path):
    path = homes_portfolio(tmp_path, [BATTERY])
    blocks = yaml.safe_load(path.read_text())
    blocks["sources"]["predictors"] = {"wind": {"file": "absent.csv", "column": "mw"}}
    path.write_text(yaml.safe_dump(blocks))
    result = run_flexibility(load_config(path), day=SHORT)
    assert any("sources.predictors.wind" in warning for warning in result.warnings)
    assert (result.directory / "blocks.csv").exists()
