"""`chronos` through the commands: with its weights, without them, and how they are fetched."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bidder.models.chronos.weights import FILES, REPOSITORY, REVISION
from tests.commands import command
from tests.loopback import Reply, serving
from tests.pretrained import cached_folder, save_small_network
from tests.support import write_portfolio

DAY = "2026-03-30"
MIXTURE = {"window_days": 8, "baseline_days": 14, "rounds": 0, "storage": False}
needs_chronos = pytest.mark.chronos


@pytest.fixture
def pool(pool):
    auto = {"candidates": ["naive", "like_days", "chronos"], "window_days": 7}
    pool.settings = {"auto": auto, "models": {"mixture": MIXTURE}}
    return pool


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """A server in the hub's place, and an empty cache, for the processes that a test starts."""
    with serving(monkeypatch) as server:
        server.environment = {k: v for k, v in os.environ.items() if not k.startswith("HF_")}
        server.environment |= {"HF_HOME": str(tmp_path / "cache"), "HF_ENDPOINT": server.url}
        yield server


def in_new_process(hub, *arguments):
    """The hub's client reads its environment once, when it is imported."""
    words = [sys.executable, "-m", "bidder", *map(str, arguments)]
    return subprocess.run(words, env=hub.environment, capture_output=True, text=True, check=False)


def serve(hub, files):
    def answer(call):
        if (content := files.get(call.path.rpartition("/")[2])) is None:
            return Reply(status=404)
        return Reply(content, headers={"X-Repo-Commit": REVISION, "ETag": f'"{len(content)}"'})

    hub.answer = answer


def with_folder(pool, folder):
    pool.settings["models"]["chronos"] = {"folder": folder}


@needs_chronos
def test_nonsense_after_the_gate_and_a_rerun_leave_the_bid_as_it_is(pool, home):
    def bid():
        shutil.rmtree(home, ignore_errors=True)
        pool.run("--model", "chronos", "--only", day=DAY)
        assert (pool.manifest(DAY)["model"], pool.manifest(DAY)["fallback"]) == ("chronos", None)
        return (pool.folder(DAY) / "bids.csv").read_bytes()

    first, index, pool.table = bid(), pool.table.index, pool.table.copy()
    # The gate knows the meter to the end of 28 March, and the prices to the end of the 29th.
    pool.table.loc[index >= "2026-03-28T23:00Z", "load_kw"] *= 1.7
    pool.table.loc[index >= "2026-03-29T22:00Z", "price_eur_mwh"] = -400
    assert bid() == first
    pool.table.loc[index >= "2026-03-28T11:00Z", "load_kw"] *= 1.2
    assert bid() != first


@needs_chronos
def test_it_joins_the_blend_and_the_correction_and_a_replay_buys_the_same(pool, tmp_path):
    pool.table = pool.table["2026-03-09":]  # a shorter history is forecast sooner
    pool.run(day=DAY)
    manifest = pool.manifest(DAY)
    assert manifest["weights"]["chronos"] > 0.5 and manifest["fallback"] is None
    assert REVISION[:12] in (pool.folder(DAY) / "report.html").read_text()
    flags = "--from", DAY, "--to", DAY, "--models", "auto", "--intraday", "--out", tmp_path / "out"
    pool.command("backtest", *flags)
    rows = pd.read_csv(tmp_path / "out/backtest.csv")
    bid = pd.read_csv(pool.folder(DAY) / "bids.csv")
    clears = bid["price"].to_numpy() >= bid["start"].map(
        dict(zip(bid["start"].unique(), pool.table["price_eur_mwh"][rows["start"]], strict=True))
    )
    bought_mw = bid[clears].groupby("start")["volume_mw"].max()
    assert rows["cleared_kw"].to_numpy() == pytest.approx(1000 * bought_mw.to_numpy())
    assert np.abs(rows["corrected_kw"] - rows["forecast_kw"]).max() <= 100  # one lot


@needs_chronos
def test_fetch_downloads_the_pinned_revision_and_no_night_asks_the_hub(pool, hub, tmp_path):
    config = write_portfolio(pool.directory, pool.table, **pool.settings)
    without = in_new_process(hub, "run", config, "--day", DAY)
    assert without.returncode == 0 and "chronos" not in pool.manifest(DAY)["weights"]
    said = "auto skipped the candidate chronos, so the others bid. The weights of chronos are not"
    assert said in without.stderr and "bidder fetch chronos" in without.stderr
    assert said in (pool.folder(DAY) / "report.html").read_text() and not hub.calls

    serve(hub, dict.fromkeys(FILES, b"<html>Please log in</html>"))
    wrong = in_new_process(hub, "fetch", "chronos")
    assert wrong.returncode == 1 and "is not the pinned revision" in wrong.stderr
    assert not list((tmp_path / "cache").rglob("model.safetensors"))

    serve(hub, {name: (cached_folder() / name).read_bytes() for name in FILES})
    fetched = in_new_process(hub, "fetch", "chronos")
    assert fetched.returncode == 0 and str(tmp_path / "cache") in fetched.stdout
    asked = {call.path for call in hub.calls if "/resolve/" in call.path}
    assert asked == {f"/{REPOSITORY}/resolve/{REVISION}/{name}" for name in FILES}

    hub.calls.clear()
    night = in_new_process(hub, "run", config, "--day", DAY, "--model", "chronos", "--only")
    assert night.returncode == 0 and pool.manifest(DAY)["model"] == "chronos" and not hub.calls


@needs_chronos
def test_a_refused_download_names_its_cause_and_no_password(hub):
    # The hub's client tries again after a 503, and logs that.
    busy = [Reply(status=503), Reply(status=503)]
    hub.answer = lambda call: busy.pop() if busy and "/resolve/" in call.path else Reply(status=403)
    hub.environment["HF_ENDPOINT"] = hub.url.replace("//", "//ann:s3cret@")
    refused = in_new_process(hub, "fetch", "chronos")
    assert refused.returncode == 1 and "status 403" in refused.stderr
    assert "s3cret" not in refused.stdout + refused.stderr and "Traceback" not in refused.stderr


@needs_chronos
def test_other_weights_in_the_folder_are_noticed_and_broken_ones_cost_no_bid(pool):
    def bid(day=DAY):
        pool.run("--model", "chronos", "--only", day=day)
        return pool.manifest(day)

    with_folder(pool, "my weights")
    assert "my weights has no config.json and no model.safetensors" in bid()["fallback"]
    folder = save_small_network(pool.directory / "my weights")
    first = bid()
    assert (first["model"], first["fallback"]) == ("chronos", None)

    save_small_network(folder, seed=1)
    assert bid()["fit"]["id"] != first["fit"]["id"]

    from safetensors.torch import load_file, save_file

    tensors = load_file(file := folder / "model.safetensors")
    save_file({name: x.clone() for name, x in list(tensors.items())[2:]}, file)
    assert "lack 2 of their tensors" in bid("2026-03-29")["fallback"]
    file.write_bytes(file.read_bytes()[:-1000])
    broken = bid("2026-03-28")
    assert broken["model"] == "naive" and "holds no usable Chronos-2 model" in broken["fallback"]


@needs_chronos
def test_weights_that_cannot_even_be_looked_for_cost_no_bid(pool):
    with_folder(pool, "x" * 300)
    assert "The weights of chronos cannot be read" in pool.run(day=DAY).stderr
    assert pool.manifest(DAY)["weights"].keys() <= {"naive", "like_days"}


def test_without_the_extra_auto_bids_from_the_others_and_the_rest_is_refused(pool, monkeypatch):
    monkeypatch.setattr("bidder.models.registry.find_spec", lambda name: None)
    advice = "pip install -c constraints.txt -e '.[chronos]'"
    assert advice in pool.run(day=DAY).stderr
    assert pool.manifest(DAY)["weights"].keys() <= {"naive", "like_days"}
    assert advice in pool.run("--model", "chronos", day=DAY, status=2).stderr
    assert advice in command("fetch", "chronos", status=2).stderr
    assert "Only chronos has" in command("fetch", "mixture", status=2).stderr


@pytest.mark.slow
def test_a_night_of_other_models_imports_no_pytorch(pool, tmp_path):
    (tmp_path / "torch.py").write_text("raise SystemExit('PyTorch was imported')")
    pool.settings["auto"]["candidates"] = ["mixture", "boosting"]
    config = write_portfolio(pool.directory, pool.table, **pool.settings)
    words = [sys.executable, "-m", "bidder", "run", config, "--day", DAY]
    subprocess.run(words, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
    manifest = json.loads((pool.folder(DAY) / "run.json").read_text())
    assert manifest["fallback"] is None and "mixture" in manifest["choice"]["reason"]
