from datetime import date

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from bidder.config import load_config
from bidder.core.errors import BidderError, InputError
from bidder.data.history import GUESSED, INTERPOLATED, LOAD, PRICE, TEMPERATURE, TEMPERATURE_FILL
from bidder.data.ingest import ingest, load_archive
from bidder.data.store import Store
from bidder.data.store.database import VERSION_TABLE, Database
from bidder.data.store.schema import metadata
from tests.support import write_portfolio

DAY = date(2026, 1, 20)  # its gate closes at 2026-01-19T11:00Z

pytestmark = pytest.mark.usefixtures("either_store")


def steady(last="2026-01-25T22:00Z"):
    index = pd.date_range("2025-12-31T23:00Z", last, freq="h", name="time")
    return pd.DataFrame({"load_kw": 100.0, "price_eur_mwh": 50.0, "temperature_c": 5.0}, index)


@pytest.fixture
def deliver(tmp_path):
    """Ingest a table at a given moment, and return the changes and the archive."""

    def deliver(table, at="2026-01-10T05:00Z", **overrides):
        config = load_config(write_portfolio(tmp_path, table, **overrides))
        store = Store(config.name)
        changes = ingest(config, store, now=int(pd.Timestamp(at).timestamp()))
        return {c.series: (c.added, c.revised) for c in changes}, load_archive(config, store)

    return deliver


def ends(history):
    return [f"{history.frame[c].last_valid_index():%d %H}" for c in (LOAD, PRICE, TEMPERATURE)]


def test_the_view_ends_where_the_delays_say(deliver):
    _, archive = deliver(steady())
    assert ends(archive.view(DAY)) == ["18 22", "19 22", "20 22"]
    assert ends(archive.view(DAY, hindsight=True)) == ["19 22", "19 22", "20 22"]
    _, archive = deliver(steady(), delays={"load_days": 5})
    assert ends(archive.view(DAY))[0] == "15 22"


def test_rewinding_gives_the_earlier_days_view(deliver):
    _, archive = deliver(steady())
    rewound = archive.view(date(2026, 1, 24)).rewind(archive.day(DAY))
    assert rewound.last_days(15).digest == archive.view(DAY).last_days(15).digest


def test_the_same_file_twice_changes_nothing(deliver):
    assert deliver(steady())[0]["load"] == (600, 0)
    assert set(deliver(steady(), at="2026-02-01T00:00Z")[0].values()) == {(0, 0)}


def test_a_revision_counts_from_its_arrival(deliver):
    deliver(steady())
    revised = steady()
    revised.loc["2026-01-05T10:00Z", "load_kw"] = 130
    changes, archive = deliver(revised, at="2026-01-19T11:01Z")
    assert changes["load"] == (0, 1)
    assert archive.view(DAY).frame[LOAD].max() == 100
    assert archive.view(date(2026, 1, 21)).frame[LOAD].max() == 130
    assert archive.settled(date(2026, 1, 5))[LOAD].max() == 130
    assert archive.arrived_after_gate(DAY) == 1

    _, archive = deliver(steady(), at="2026-01-21T05:00Z")  # and back again
    seen = [archive.view(date(2026, 1, d)).frame[LOAD].max() for d in (20, 21, 22)]
    assert seen == [100, 130, 100]


def test_a_replay_lacks_what_the_meter_had_not_yet_delivered(deliver):
    deliver(steady("2026-01-16T22:00Z"), at="2026-01-19T05:00Z")
    _, archive = deliver(steady(), at="2026-01-20T05:00Z")
    assert ends(archive.view(DAY))[0] == "16 22"
    assert ends(archive.view(date(2026, 1, 21)))[0] == "19 22"


def test_history_added_long_afterwards_is_not_late(deliver):
    deliver(steady("2026-01-10T22:00Z"), at="2026-09-01T05:00Z")
    _, archive = deliver(steady(), at="2026-09-02T05:00Z")
    assert ends(archive.view(DAY))[0] == "18 22"


def test_a_file_may_say_when_each_value_became_known(deliver):
    first = steady().assign(known="2026-01-19T10:00:00Z")
    second = steady().assign(known="2026-01-19T12:00:00Z", temperature_c=9.0)
    source = {"file": "history.csv", "column": "temperature_c", "known_at_column": "known"}
    table = pd.concat([second, first])
    _, archive = deliver(table, at="2026-06-01T00:00Z", sources={"temperature": source})
    assert set(archive.view(DAY).values(TEMPERATURE)) == {5}
    assert set(archive.view(date(2026, 1, 21)).values(TEMPERATURE)) == {9}
    assert not archive.weather_is_hindsight(DAY)
    assert set(deliver(table, sources={"temperature": source})[0].values()) == {(0, 0)}


def test_a_corrected_unit_applies_to_all_history(deliver):
    table, source = steady().assign(load=100.0), {"file": "history.csv", "column": "load"}
    deliver(table, sources={"load": source | {"unit": "kW"}})
    _, archive = deliver(table, at="2026-06-01T00:00Z", sources={"load": source | {"unit": "MW"}})
    assert archive.view(DAY).frame[LOAD].min() == 100_000


def test_one_bad_source_stores_nothing(deliver, tmp_path):
    with pytest.raises(InputError, match="no column 'temperature_c'"):
        deliver(steady().drop(columns="temperature_c"))
    assert deliver(steady())[0]["load"] == (600, 0)


def test_weather_gaps_are_filled_and_flagged(deliver):
    table = steady()
    table["temperature_c"] = np.arange(600.0) / 100
    table.loc["2026-01-19T03:00Z":"2026-01-19T04:00Z", "temperature_c"] = np.nan
    table.loc["2026-01-19T23:00Z":, "temperature_c"] = np.nan
    history = deliver(table)[1].view(DAY)
    eve = history.day.shift(-1)
    assert history.values(TEMPERATURE, eve) == pytest.approx(np.arange(432, 456) / 100)
    assert list(np.flatnonzero(history.values(TEMPERATURE_FILL, eve) == INTERPOLATED)) == [4, 5]
    assert list(history.values(TEMPERATURE)) == list(history.values(TEMPERATURE, eve))
    assert set(history.values(TEMPERATURE_FILL)) == {GUESSED}


def test_migrations_build_the_declared_schema():
    with Database().reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_a_newer_store_is_refused():
    with Database().writing() as connection:
        connection.execute(sa.text(f"update {VERSION_TABLE} set version_num = '9999'"))
    with pytest.raises(BidderError, match="newer release"):
        Database()


def test_portfolios_do_not_see_each_other():
    name = "x'; drop table records; --"
    Store(name).put("fit", "k", "ramp", DAY, {"a": 1})
    assert Store(name).get("fit", "k") == {"a": 1}
    assert Store("x").get("fit", "k") is None
