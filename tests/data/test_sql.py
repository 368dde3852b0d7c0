import os
import socket
import sqlite3
import traceback
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from bidder.config.files import SqlSource
from bidder.config.market import Market
from bidder.core.errors import InputError, SourceUnavailable
from bidder.data.sources import sql
from bidder.data.sources.readings import Request
from bidder.data.sources.registry import read_source
from tests.support import absent

ZONE = "Europe/Copenhagen"
INDEX = pd.date_range("2025-10-25 03:00", periods=48, freq="h", tz="UTC")  # through the long day
TOTAL = "SELECT utc AS time, sum(energy) AS energy FROM readings GROUP BY utc"


@pytest.fixture
def database(tmp_path, monkeypatch):
    path = tmp_path / "meters.db"
    rows = [
        (meter, time.isoformat(), f"{time.tz_convert(ZONE):%F %T}", time.timestamp(), level * n)
        for meter, level in (("007", 1.0), ("7", 9.0))
        for n, time in enumerate(INDEX, 1)
    ]
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE readings (meter, utc, local, unix, energy)")
        connection.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?)", rows)
    monkeypatch.setenv("METER_DB", f"sqlite:///{path}")
    monkeypatch.setattr(sql, "BATCH_CELLS", 10)
    return path


def read(query, **keys):
    keys = {"column": "energy", "unit": "kWh", "url_secret": "METER_DB"} | keys
    market = Market(preset="nordpool", area="DK1", period_minutes=60)
    request = Request("load", "sources.load", market, None)
    return read_source(SqlSource(query=query, **keys), request).rows.sort_values("start")


def assert_total(rows):
    assert list(rows["start"]) == [time.timestamp() for time in INDEX]
    np.testing.assert_allclose(rows["value"], 10 * np.arange(1, 49))


def test_one_total(database):
    assert_total(read(f"-- nightly; see the wiki\n{TOTAL} HAVING utc NOT LIKE '%:x;%';"))


@pytest.mark.parametrize("time", ["utc", "local", "unix"])
def test_many_meters_with_a_null(database, time):
    query = f"SELECT meter, {time} AS time, nullif(energy, 10) AS energy FROM readings"
    assert_total(read(query, meter_column="meter", timezone=ZONE))


def test_wide(database):
    query = "SELECT utc, min(energy) AS m1, max(energy) AS m2 FROM readings GROUP BY utc"
    assert_total(read(query, meter_columns="m*", column=None))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("DELETE FROM readings", "one SELECT"),
        ("SELECT 1; DROP TABLE readings", "one SELECT"),
        ("WITH a AS (SELECT 1) DELETE FROM readings", "readonly"),
        ("SELECT * FROM nowhere", "no such table: nowhere"),
        (f"{TOTAL} HAVING 0", "no rows"),
        ("SELECT utc AS time, 'lots' AS energy FROM readings", "'lots' is not a number"),
    ],
)
def test_bad_queries_are_refused_and_change_nothing(database, query, message):
    before = database.read_bytes()
    with pytest.raises(InputError, match=message):
        read(query)
    assert database.read_bytes() == before


def test_row_limit(database, monkeypatch):
    monkeypatch.setattr(sql.limits, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(TOTAL)


@pytest.mark.parametrize(
    ("url", "kind"),
    [
        ("postgresql://ann:{secret}@127.0.0.1:{port}/db", SourceUnavailable),
        ("sqlite:///{folder}/{secret}.db", SourceUnavailable),
        ("nodialect://ann:{secret}@127.0.0.1:{port}/db", InputError),
        ("{secret}", InputError),
        ("", InputError),
    ],
)
def test_failures_never_show_the_url(tmp_path, monkeypatch, url, kind):
    pytest.importorskip("psycopg")
    secret = "hunter2"
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        monkeypatch.setenv("METER_DB", url.format(secret=secret, port=port, folder=tmp_path))
        with pytest.raises(kind) as caught:
            read(TOTAL)
    shown = "".join(traceback.format_exception(caught.value))
    assert secret not in shown and "127.0.0.1" not in shown
    assert not list(tmp_path.iterdir())


def test_postgresql_types_and_read_only(monkeypatch):
    url = os.environ.get("BIDDER_TEST_POSTGRES_URL") or absent("set BIDDER_TEST_POSTGRES_URL")
    monkeypatch.setenv("METER_DB", f"{url}{'&' if '?' in url else '?'}options=-ctimezone%3D{ZONE}")
    time = "timestamptz '2025-10-25 02:00Z' + n * interval '1 hour'"
    rows = "FROM generate_series(1, 48) n"
    for stamp in (time, f"({time})::timestamp"):
        assert_total(read(f"SELECT {stamp} AS t, n * 10.0 AS energy {rows}", timezone=ZONE))
        query = f"SELECT m, {stamp} AS t, n * m * 1.0 AS energy {rows}, generate_series(1, 4) m"
        assert_total(read(f"{query} ORDER BY m, n", meter_column="m", timezone=ZONE))
    with sa.create_engine(url, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT").connect() as db:
        db.exec_driver_sql("CREATE SEQUENCE bidder_test_read_only")  # no rollback undoes its use
        try:
            with pytest.raises(InputError, match="read-only transaction"):
                read("SELECT nextval('bidder_test_read_only')")
        finally:
            db.exec_driver_sql("DROP SEQUENCE bidder_test_read_only")
