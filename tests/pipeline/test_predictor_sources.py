"""Predictors through the commands. One that fails costs a warning, and never the bid."""

import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import time_machine
import yaml

from tests.commands import command
from tests.loopback import Reply, serving
from tests.support import shared, write_portfolio

WIND = {"file": "wind.csv", "column": "mw"}
DELIVERY = slice("2026-03-16T23:00Z", "2026-03-17T22:00Z")
NOON = "2026-03-17T11:00Z"
SITES = [{"latitude": 56, "longitude": 10}]
UNUSED = {"base_url": "http://127.0.0.1:9"}  # these blocks are refused before any request


@pytest.fixture
def wind(pool):
    mw = 2000 + 1500 * np.sin(np.arange(len(pool.table)) / 17)
    table = pd.DataFrame({"mw": mw.round()}, pool.table.index)
    pool.settings |= {"model": "naive", "sources": {"predictors": {"wind": WIND}}}
    write(pool, table)
    return table


def write(pool, table, name="wind.csv"):
    pool.directory.mkdir(exist_ok=True)
    table.to_csv(pool.directory / name, date_format="%Y-%m-%dT%H:%M:%SZ")


def configure(pool, predictors):
    pool.settings["sources"] = {"predictors": predictors}


def printed(pool, name="wind"):
    done = pool.command("readings", name, "--from", pool.DAY, "--to", pool.DAY)
    return pd.read_csv(io.StringIO(done.stdout))


def normal_bid(pool, at="05:00"):
    """The warnings of a run that needed no fallback."""
    warnings = " ".join(pool.run("--only", at=at).warnings)
    assert (pool.manifest()["fallback"], pool.manifest()["rung"]) == (None, "todays_fit")
    return warnings


def known_share(pool, name="wind"):
    return pool.manifest()["data"]["coverage"][f"predictors.{name}"][pool.DAY]


@pytest.mark.parametrize("name", ["wind", "load", "Vind på Øland", "2026", "a-b_c", "file"])
def test_any_plain_name_works(pool, wind, name):
    configure(pool, {int(name) if name.isdigit() else name: WIND | {"unit": "MWh"}})
    assert printed(pool, f"predictors.{name}")["value"].tolist() == wind["mw"][DELIVERY].tolist()
    assert f"predictors.{name}" in pool.command("status", "--day", pool.DAY).stdout


def test_a_query_with_a_file_behind_it(pool, wind, monkeypatch):
    rows = (wind + 1).drop(pd.Timestamp(NOON))
    with closing(sqlite3.connect(pool.directory / "wind.db")) as database:
        rows.set_axis(rows.index.map(str)).to_sql("wind", database, index_label="time")
    monkeypatch.setenv("WIND_DB", f"sqlite:///{pool.directory / 'wind.db'}")
    query = {"query": "SELECT * FROM wind", "url_secret": "WIND_DB", "column": "mw"}
    configure(pool, {"wind": [query, WIND]})
    shown = pool.command("ingest", "--day", pool.DAY).stdout
    assert "second_source" in shown
    extra = printed(pool)["value"] - wind["mw"][DELIVERY].to_numpy()
    assert extra.tolist() == [1] * 12 + [0] + [1] * 11


def test_one_value_a_day_covers_its_day(pool, wind):
    lines = [f"2026-03-{day},{day}.5" for day in range(10, 20)]
    (pool.directory / "gas.csv").write_text("\n".join(["date,eur", *lines]))
    configure(pool, {"gas": {"file": "gas.csv", "column": "eur", "timezone": "Europe/Copenhagen"}})
    assert printed(pool, "gas")["value"].tolist() == [17.5] * 24


def test_inspect_drafts_a_block_that_reads_the_file(pool, wind):
    path = pool.directory / "wind.csv"
    write(pool, wind.rename(columns={"mw": "Wind (MW)"}).assign(solar=1.5))
    drafted = yaml.safe_load(command("inspect", path, "--series", "predictors.wind").stdout)
    configure(pool, {"wind": drafted["sources"]["predictors"]["wind"] | {"time_label": "start"}})
    assert printed(pool)["value"].tolist() == wind["mw"][DELIVERY].tolist()
    refused = command("inspect", path, "--series", "predictors.a/b", status=2)
    assert "cannot name a predictor" in refused.stderr


def test_undated_values_are_hindsight_in_a_backtest(pool, wind, tmp_path):
    pool.settings["sources"]["temperature"] = None
    dated = wind.assign(issued=wind.index - pd.Timedelta(days=2))
    write(pool, dated, "dated.csv")
    blocks = {True: WIND, False: WIND | {"file": "dated.csv", "known_at_column": "issued"}}
    for hindsight, block in blocks.items():
        pool.settings["sources"]["predictors"] = {"wind": block}
        pool.command("backtest", "--from", pool.DAY, "--to", pool.DAY, "--out", tmp_path / "out")
        summary = json.loads((tmp_path / "out/backtest.json").read_text())
        assert summary["hindsight_weather"] == hindsight
        page = (tmp_path / "out/report.html").read_text()
        assert ("Hindsight weather or predictors" in page) == hindsight


def test_values_issued_after_the_gate_are_not_known(pool, wind):
    issued = (wind.index + pd.Timedelta(hours=1)).floor("D") - pd.Timedelta(hours=7)
    write(pool, wind.assign(issued=issued))
    configure(pool, {"wind": WIND | {"known_at_column": "issued"}})
    assert "predictor wind has no value for 24 periods" in normal_bid(pool, at="20:00")
    assert known_share(pool) == 0


def test_nonsense_from_after_the_gate_leaves_the_bid_the_same(pool, wind, monkeypatch, tmp_path):
    pool.settings["model"] = "boosting"
    pool.table["load_kw"] += wind["mw"]
    configure(pool, {"wind": WIND | {"known_at_column": "issued"}})
    honest = wind.assign(issued=wind.index - pd.Timedelta(days=2))
    nonsense = wind.assign(mw=4000 - wind["mw"], issued=pd.Timestamp("2026-03-16T11:00:01Z"))
    bids = []
    for table in (honest, pd.concat([honest, nonsense]), honest.assign(mw=wind["mw"][::-1].values)):
        monkeypatch.setenv("BIDDER_HOME", str(home := tmp_path / str(len(bids))))
        pool.home = home
        write(pool, table)
        normal_bid(pool, at="20:00")
        bids.append((pool.manifest()["fit"]["id"], (pool.folder() / "bids.csv").read_text()))
    assert bids[0] == bids[1] != bids[2]


@pytest.mark.parametrize("fault", ["no file", "bad cell", "no column", "ends early", "unit"])
def test_a_fault_tonight_costs_a_warning(pool, wind, fault):
    write(pool, wind[:"2026-03-16T22:00Z"])
    pool.command("ingest", at="01:00")
    if fault == "no file":
        (pool.directory / "wind.csv").unlink()
    elif fault == "bad cell":
        write(pool, wind.astype(object).mask(wind.index.to_series() == NOON, "12x3", axis=0))
    elif fault == "no column":
        write(pool, wind.rename(columns={"mw": "gw"}))
    elif fault == "unit":
        wind.loc[DELIVERY] *= 1000
        write(pool, wind)
    warnings = normal_bid(pool)
    assert "predictor wind has no value for 24 periods of 2026-03-17" in warnings
    cause = {"ends early": "", "unit": "suspect (level jump)"}.get(fault, "sources.predictors.wind")
    assert cause in warnings
    assert known_share(pool) == 0


def test_only_a_gap_of_two_hours_is_interpolated(pool, wind):
    gaps = [f"2026-03-17T{hour:02}:00Z" for hour in (2, 3, 10, 11, 12)]
    write(pool, wind.drop(pd.to_datetime(gaps)))
    warnings = normal_bid(pool)
    assert "Predictor wind is interpolated over 2 periods" in warnings
    assert "has no value for 3 periods" in warnings


def test_the_report_covers_each_predictor(pool, wind):
    configure(pool, {"wind": WIND, "sun": {"file": "absent.csv", "column": "mw"}})
    pool.run(at="05:00")
    page = (pool.folder() / "report.html").read_text()
    assert '<dt>Predictor wind</dt>\n<dd><div class="strip">' in page
    assert "<dt>Predictor sun</dt><dd>No data on these days.</dd>" in page


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        ("added", None),
        ("removed", None),
        ("revised", None),
        ("rescaled", "the predictor wind has since been revised more than tenfold"),
        ("replaced", "sources.predictors.wind has since been changed"),
    ],
)
def test_a_pin_holds_unless_its_predictor_now_means_something_else(pool, wind, change, stale):
    # Only a model that reads predictors shows that its fit can do without one.
    pool.settings["model"] = "boosting" if change in ("added", "removed") else "arx"
    configure(pool, {} if change == "added" else {"wind": WIND})
    pool.run("--only", at="01:00")
    fit_id = pool.manifest()["fit"]["id"]
    pool.command("models", "--pin", fit_id, at="02:00")
    write(pool, wind.assign(other=1.5) * {"revised": 1.4, "rescaled": 1000}.get(change, 1))
    block = WIND | {"column": "other"} if change == "replaced" else WIND
    configure(pool, {} if change == "removed" else {"wind": block})
    pool.run("--only", at="05:00")
    if stale:
        assert stale in pool.manifest()["fallback"]
    else:
        assert (pool.manifest()["fit"]["id"], pool.manifest()["fallback"]) == (fit_id, None)


def entsoe(**keys):
    return {"provider": "entsoe"} | UNUSED | keys


def meteo(**keys):
    return {"provider": "open-meteo", "sites": SITES} | UNUSED | keys


LATE = "not due until 18:00 on the day before delivery, after gate closure"


@pytest.mark.parametrize(
    ("predictors", "key", "message"),
    [
        (WIND, "", "give each predictor a name"),
        ([WIND], "", "give each predictor a name"),
        ({"<b>": WIND}, "", "'<b>' cannot name a predictor"),
        ({"a.b": WIND}, "", "'a.b' cannot name a predictor"),
        ({"wind ": WIND}, "", "'wind ' cannot name a predictor"),
        ({"x": []}, ".x", "give at least one source"),
        ({"x": None}, ".x.file", "this key is required"),
        ({"x": [WIND, WIND | {"colum": "a"}]}, ".x.1.colum", "Did you mean 'column'?"),
        ({"x": [WIND | {"unit": "MW"}, WIND | {"unit": "kW"}]}, ".x", "in MW and kW"),
        ({"x": [WIND | {"unit": "MW"}, meteo(variable="wind")]}, ".x", "in MW and %"),
        ({"x": meteo()}, ".x", "set variable to irradiance, wind or temperature"),
        ({"x": meteo(variable="rain")}, ".x.variable", "'irradiance' or 'wind'"),
        ({"x": entsoe()}, ".x", "set variable: load_forecast"),
        ({"x": entsoe(variable="Wind")}, ".x", LATE),
        ({"x": entsoe(variable="solar_forecast")}, ".x", LATE),
        ({"x": entsoe(document_type="A69")}, ".x", LATE),
        (
            {"x": {"provider": "energidataservice", "dataset": "Forecasts_Hour"} | UNUSED},
            ".x",
            LATE,
        ),
    ],
)
def test_a_wrong_block_is_named(pool, predictors, key, message):
    configure(pool, predictors)
    error = pool.command("status", status=2).stderr
    assert f": sources.predictors{key}: " in error
    assert message in error


@pytest.mark.parametrize(
    "sources",
    [{"price": entsoe(variable="load_forecast")}, {"temperature": meteo(variable="wind")}],
)
def test_a_predictor_is_no_price_or_temperature(pool, sources):
    pool.settings["sources"] = sources
    assert "Give it under sources.predictors" in pool.command("status", status=2).stderr


@pytest.mark.parametrize("keys", [{"cumulative": True}, {"meter_column": "mw"}, "green button"])
def test_a_predictor_is_not_read_as_meters_are(pool, wind, keys):
    if keys == "green button":
        keys = {"file": str(shared("samples", "greenbutton", "pge_2016.xml")), "column": None}
    configure(pool, {"wind": WIND | keys})
    error = pool.command("readings", "wind", status=2).stderr
    assert "sources.predictors.wind" in error
    assert "only load" in error


def test_all_predictors_share_one_wait_for_rate_limits(pool, wind, monkeypatch):
    with serving(monkeypatch) as server:
        server.reply(Reply(status=429, headers={"Retry-After": 200}))
        waits = []

        def sleep(seconds):
            waits.append(seconds)
            clock.shift(seconds)

        monkeypatch.setattr("bidder.data.sources.web.client.sleep", sleep)
        blocks = {v: meteo(variable=v, base_url=server.url) for v in ("wind", "irradiance")}
        configure(pool, blocks)
        config = write_portfolio(pool.directory, pool.table, **pool.settings)
        with time_machine.travel(pd.Timestamp("2026-03-16T05:00Z").timestamp()) as clock:
            warnings = command("run", config, "--only").stderr
    assert waits == [200]
    assert "sources.predictors.irradiance: open-meteo" in warnings
    assert pool.manifest()["fallback"] is None
