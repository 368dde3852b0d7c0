"""Ingest does no work twice, and loads no more than a night needs."""

import os
from datetime import date

import pandas as pd
import pytest

from bidder import load_config
from bidder.data import ingest as module
from bidder.data.ingest import ingest, load_archive
from bidder.data.store import Store
from tests.support import write_portfolio


def table(days):
    times = pd.date_range(end="2026-03-20T22:00Z", periods=24 * days, freq="h", name="time")
    values = {"load_kw": 100.0, "price_eur_mwh": 50.0, "temperature_c": 5.0}
    return pd.DataFrame({name: level + times.hour for name, level in values.items()}, times)


def test_a_file_is_parsed_again_only_when_its_content_changes(tmp_path, monkeypatch):
    parsed, read_feed = [], module.read_feed
    monkeypatch.setattr(module, "read_feed", lambda *a: parsed.append(a[1].series) or read_feed(*a))
    config, store = load_config(write_portfolio(tmp_path, table(3))), Store("test")
    ingest(config, store, series="load", now=100)
    [again] = ingest(config, store, series="load", now=200)
    assert parsed == ["load"] and (again.added, again.revised, again.at) == (0, 0, 200)

    # Neither the size nor the time of the file tells that it has changed.
    path = tmp_path / "history.csv"
    stat = path.stat()
    path.write_text(path.read_text().replace("105.0", "106.5", 1))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    [changed] = ingest(config, store, series="load", now=300)
    assert (changed.revised, changed.largest_revision) == (1, 1.5)
    [restated] = ingest(config, store, series="load", now=400, restate=True)
    assert restated.revised == 1 and len(parsed) == 3


@pytest.mark.usefixtures("either_store")
def test_old_readings_are_loaded_when_a_view_reaches_them(tmp_path):
    config, store = load_config(write_portfolio(tmp_path, table(700))), Store("test")
    ingest(config, store)
    whole, recent = load_archive(config, store), load_archive(config, store, date(2026, 3, 20))
    for day in (date(2026, 3, 20), date(2025, 1, 1), date(2026, 3, 19)):
        assert recent.view(day).digest == whole.view(day).digest
    assert len(recent.newest("load")) == 24 * 700
