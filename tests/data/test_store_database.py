"""The store as a database: its URL, several processes at once, and stores of earlier releases."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from bidder.bidding.pins import read_pin
from bidder.bidding.service import BidService
from bidder.config import load_config
from bidder.core.errors import BidderError, InputError
from bidder.data.history import LOAD
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from bidder.data.store.database import Database
from bidder.data.store.entries import Entry, recent_of_each_portfolio
from tests.support import write_portfolio

DAY = date(2026, 1, 10)
SECRET = "hunter2"

WRITER = """
import sys
from datetime import date
import alembic.command, pandas as pd
from bidder.data.store import Store
from bidder.data.store.revisions import Batch

me = int(sys.argv[1])
print("ready", flush=True)
sys.stdin.read()
store = Store("test")
for turn in range(5):
    rows = pd.DataFrame({"start": range(0, 24 * 3600, 3600), "value": 10.0 * me + turn})
    store.add([Batch("load", "meter", "meter", rows, 2, "UTC", [])], now=0, failed=[])
    store.put("fit", "shared", "ramp", date(2026, 1, 1), {"by": me})
    store.put("fit", f"{me} {turn}", "ramp", date(2026, 1, 1), {})
"""


def test_several_processes_migrate_and_write_a_new_store_at_once(either_store):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, str(n)], **pipes) for n in range(3)]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    for writer in writers:
        with writer:
            assert (writer.stderr.read().decode(), writer.wait()) == ("", 0)

    table = Store("test").readings("load", "meter").pivot(index="start", columns="revision")
    assert table["value"].shape == (24, 15)
    [history] = table["value"].drop_duplicates().to_numpy()  # no delivery was interleaved
    assert sorted(history) == [10 * me + turn for me in range(3) for turn in range(5)]
    assert len(Store("test").records("fit")) == 16


def test_a_failed_write_leaves_nothing(either_store):
    store = Store("test")
    store.put("fit", "k", "ramp", DAY, {"a": 1})
    with pytest.raises(ValueError, match="JSON"):
        store.put("fit", "k", "ramp", DAY, {"a": float("nan")})
    assert store.get("fit", "k") == {"a": 1}


def test_each_portfolios_newest_record(either_store):
    for name, day in [("ærø", 1), ("ærø", 3), ("a", 2), ("a", 1)]:
        entry = Entry("written", 0, None, {name: day}, files={"bids.csv": b"\0\xff"})
        Store(name).entries.add("bid", date(2026, 1, day), [entry])
    found = recent_of_each_portfolio(date(2026, 2, 1))
    assert [entry.data for _, [entry] in sorted(found.items())] == [{"a": 2}, {"ærø": 3}]
    assert Store("a").entries.files(*found["a", "bid", date(2026, 1, 2)]) == {"bids.csv": b"\0\xff"}
    assert len(recent_of_each_portfolio(date(2026, 1, 1))) == 4


def test_a_stuck_writer_holds_up_its_own_portfolio_only(new_database, monkeypatch):
    monkeypatch.setenv("BIDDER_STORE_URL", new_database())
    monkeypatch.setattr("bidder.data.store.database._LOCK_WAIT_S", 1)
    with Database().writing("stuck"), ThreadPoolExecutor() as threads:
        threads.submit(Store("other").put, "fit", "k", "ramp", DAY, {"a": 1}).result()
        with pytest.raises(BidderError, match="lock timeout"):
            threads.submit(Store("stuck").put, "fit", "k", "ramp", DAY, {}).result()
    assert Store("other").get("fit", "k") == {"a": 1}


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_every_spelling_of_postgresql_opens_the_same_store(new_database, scheme):
    url = new_database()
    Store("test", url).put("fit", "k", "ramp", DAY, {"a": 1})
    assert Store("test", url.replace("postgresql", scheme, 1)).get("fit", "k") == {"a": 1}


@pytest.mark.parametrize(
    ("url", "kind", "message"),
    [
        ("mysql://ann:{secret}@{closed}/db", InputError, "PostgreSQL or SQLite"),
        ("postgresql://ann:a@{secret}@{closed}/db", InputError, "%40"),
        ("postgresql://ann:{secret}/db", InputError, "not a database URL"),
        ("{secret}", InputError, "not a database URL"),
        ("sqlite://", InputError, "names no SQLite file"),
        ("postgresql://ann:{secret}@{closed}/db", BidderError, "cannot be reached"),
        ("postgresql://ann@{closed}/db?{secret}=1", BidderError, "option in its URL"),
    ],
)
def test_a_bad_url_is_explained_and_never_shown(url, kind, message):
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(kind, match=message) as caught:
            Database(url.format(secret=SECRET, closed=f"127.0.0.1:{closed.getsockname()[1]}"))
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize(
    ("part", "message"), [("username", "refused the login"), ("database", "no such database")]
)
def test_the_servers_refusal_is_explained_and_never_quoted(new_database, part, message):
    url = sa.make_url(new_database()).set(**{part: SECRET})
    with pytest.raises(BidderError, match=message) as caught:
        Database(url.render_as_string(hide_password=False))
    assert SECRET not in str(caught.value)


def test_a_missing_driver_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match="extra 'postgres'"):
        Database(f"postgresql:///db?host={tmp_path}")


def dumped_history():
    """What the dumps hold. The load at 2026-01-05T10:00Z was later revised from 110 to 130."""
    index = pd.date_range("2026-01-01T00:00Z", periods=8 * 24, freq="h", name="time")
    hour = index.hour.to_numpy()
    series = {"load_kw": 100.0 + hour, "price_eur_mwh": 50.0 - hour, "temperature_c": hour / 4}
    return pd.DataFrame(series, index)


def test_a_store_of_the_first_release_opens_whole(either_store, tmp_path):
    """Never regenerate the dump: it stands for the stores that users have."""
    url = either_store.replace("postgresql:", "postgresql+psycopg:")
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        for part in (engine.name, "rows"):
            dump = Path(__file__).with_name("stores") / f"0001-{part}.sql"
            for statement in dump.read_text().split(";\n")[:-1]:
                connection.exec_driver_sql(statement)

    table = dumped_history()
    config = load_config(write_portfolio(tmp_path, table))
    (tmp_path / "history.csv").unlink()
    service = BidService(config, load_archive(config, Store("test")))
    assert service.view(DAY).frame[LOAD].max() == 123  # the revision came after this day's gate
    table.loc["2026-01-05T10:00Z", "load_kw"] = 130
    for series, column in zip(("load", "price", "temperature"), table, strict=True):
        assert list(service.archive.newest(series)["value"]) == list(table[column])

    pin, [fit] = read_pin(service.store), service.stored_fits()
    assert (pin.model, pin.fit.id, pin.fit.day) == ("arx", fit.id, DAY)
    [load_kw] = service.load(pin.fit).respond(service.view(DAY), np.full((1, 24), 50.0))
    assert list(load_kw) == pytest.approx([100] * 24, abs=4)  # the load was 150 less the price
