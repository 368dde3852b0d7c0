"""A result does not change unless a revision in its cache key does."""

import json
from dataclasses import replace
from datetime import date

import pytest

from bidder.bidding import price_service, service
from bidder.config import load_config
from bidder.core.checksums import library_versions
from bidder.models.registry import MODELS
from tests.revisions import record
from tests.revisions.figures import RESULTS
from tests.support import read_archive, simulated, write_portfolio


def marked(result):
    if result == "chronos":
        return pytest.param(result, marks=pytest.mark.chronos)
    uses_jax = result in MODELS and MODELS[result].needs_jax
    return pytest.param(result, marks=[pytest.mark.jax] if uses_jax else [])


def raise_revision(monkeypatch, model):
    spec = MODELS[model]
    monkeypatch.setitem(MODELS, model, replace(spec, revision=spec.revision + 1))


@pytest.mark.parametrize("result", list(map(marked, RESULTS)))
def test_results_are_those_recorded_under_their_revisions(result):
    then, now = record.read().get(result), record.measure(result)
    if then and (why := record.refusal(result, then, now)):
        pytest.fail(why, pytrace=False)
    if not (then and record.is_current(then, now)):
        pytest.fail(f"{result} has no figures for {now['revisions']}. Run: {record.RECORD}", False)


def test_changed_figures_are_recorded_only_under_a_higher_revision(tmp_path, monkeypatch):
    recorded = record.read()
    true_kw = recorded["naive"]["figures"]["load_kw"]
    recorded["naive"]["figures"]["load_kw"] = [1.001 * kw for kw in true_kw]
    monkeypatch.setattr(record, "RECORDED", tmp_path / "recorded.json")
    record.RECORDED.write_text(json.dumps(recorded))

    with pytest.raises(SystemExit, match="raise `revision` in the ModelSpec of naive"):
        record.record(["naive"])
    assert record.read() == recorded

    with monkeypatch.context() as raised:
        raise_revision(raised, "naive")
        record.record(["naive"])
    assert record.read()["naive"]["figures"]["load_kw"] == pytest.approx(true_kw)

    with pytest.raises(SystemExit, match="a revision fell"):
        record.record(["naive"])


@pytest.mark.parametrize(
    ("raised", "discarded"),
    [
        ("arx", set()),
        ("simple_inv", {"fit", "replay"}),
        ("prices", {"scenarios", "price_score", "replay"}),
        ("bids", {"replay"}),
        ("numpy", {"fit", "scenarios", "price_score", "replay"}),
    ],
)
def test_a_revision_discards_only_what_rests_on_it(tmp_path, monkeypatch, raised, discarded):
    config, day = load_config(write_portfolio(tmp_path, simulated())), date(2026, 3, 17)

    def cache_keys():
        bids = service.BidService(config, read_archive(config))
        replay = bids.bid_key(bids.fit("simple_inv", day), day, "response")
        bids.prices.outlook(day)
        stored = {
            kind: len(bids.store.records(kind)) for kind in ("fit", "scenarios", "price_score")
        }
        return stored | {"replay": replay}

    before = cache_keys()
    if raised in MODELS:
        raise_revision(monkeypatch, raised)
    elif raised == "prices":
        monkeypatch.setattr(price_service, "PRICE_REVISION", price_service.PRICE_REVISION + 1)
    elif raised == "bids":
        monkeypatch.setattr(service, "BID_REVISION", service.BID_REVISION + 1)
    else:
        monkeypatch.setitem(library_versions(), raised, "0")
    assert {kind for kind, now in cache_keys().items() if now != before[kind]} == discarded
