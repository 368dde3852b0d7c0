from datetime import UTC, date, datetime, time

import pandas as pd
import pytest

from bidder.config import load_config
from bidder.core.errors import InputError
from tests.commands import command
from tests.fleets.portfolios import BATTERY, TANK, homes_portfolio
from tests.support import shared, simulated, write_portfolio

GOOD = """\
name: test
market:
  preset: nordpool
  area: NO1
sources:
  load: {file: a.csv, column: load_kw, unit: kW}
  price: {file: a.csv, column: price, unit: EUR/MWh}
"""


def load(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    return load_config(tmp_path / "p.yaml")


def test_every_reference_portfolio_loads():
    paths = list(shared("data").glob("*/portfolio.yaml"))
    assert len({load_config(path).name for path in paths}) == len(paths) > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  area:", "  aera:", r"line 4: market.aera: unknown key. Did you mean 'area'\?"),
        ("sources:", "source:", r"line 5: source: unknown key. Did you mean 'sources'\?"),
        ("unit: kW", "units: kW", r"line 6: sources.load.*units: unknown key. Did you mean 'unit'"),
        ("name: test", "name: a\nname: b", "line 2.*'name' appears twice"),
        ("name: test", "name: a\nmodel: rmap", "Did you mean 'ramp'"),
        ("nordpool", "nordpol", "no preset 'nordpol'. Did you mean 'nordpool'"),
        ("name: test", "", "name: this key is required"),
        ("NO1", "NO1\n  timezone: Europe/Kopenhagen", "such as Europe/Copenhagen"),
        ("NO1", "NO1\n  period_minutes: 20", "line 5: market.period_minutes.*15, 30 or 60"),
        ("NO1", "[NO1", "line 5: this is not valid YAML"),
    ],
)
def test_an_error_names_the_line_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, GOOD.replace(old, new))


def test_values_mean_what_they_look_like(tmp_path):
    text = GOOD.replace(
        "NO1", "NO\n  product: X\n  gate_closure: 11:30\n  lot_mw: 1e-3\n  portfolio: 007"
    )
    market = load(tmp_path, text).market
    assert (market.area, market.gate_closure, market.lot_mw) == ("NO", time(11, 30), 0.001)
    assert market.portfolio == "007"


def test_finland_closes_at_noon_in_central_europe(tmp_path):
    market = load(tmp_path, GOOD.replace("NO1", "FI\n  timezone: Europe/Helsinki")).market
    assert market.gate(date(2026, 7, 2)) == datetime(2026, 7, 1, 10, tzinfo=UTC)
    assert market.day_after(datetime(2026, 7, 1, 21, 30, tzinfo=UTC)) == date(2026, 7, 2)
    assert market.day_after(datetime(2026, 7, 1, 22, 0, tzinfo=UTC)) == date(2026, 7, 3)


@pytest.mark.parametrize(
    "content",
    [
        GOOD.replace("nordpool", "NordPool\n  period_minutes: '15'").encode(),
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        GOOD.encode("utf-16-be"),
        ("# Ærø, målere\n" + GOOD).encode("cp1252"),
        GOOD.replace("\n", " \t\r\n").encode(),
        GOOD.replace("\n  ", "\n\t").encode(),
        GOOD.replace(" ", "\xa0").encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    expected = load(tmp_path, GOOD)
    (tmp_path / "p.yaml").write_bytes(content)
    assert load_config(tmp_path / "p.yaml") == expected


@pytest.mark.parametrize(
    ("name", "zone", "page"),
    [
        ("Ærø Mængde", "Europe/Copenhagen", "cp1252"),
        ("København", "Europe/Copenhagen", "cp1252"),  # which cp1250 spells Křbenhavn
        ("Määrä", "Europe/Helsinki", "cp1252"),
        ("Plzeň", "Europe/Prague", "cp1250"),  # which cp1252 spells Plzeò
        ("Łódź", "Europe/Copenhagen", "cp1250"),
        ("Rīga", "Europe/Riga", "cp1257"),
        ("София", "Europe/Sofia", "cp1251"),
    ],
)
def test_a_windows_code_page_gives_the_name_that_utf8_does(tmp_path, name, zone, page):
    text = GOOD.replace("test", name).replace("nordpool", f"nordpool\n  timezone: {zone}")
    (tmp_path / "p.yaml").write_bytes(text.encode(page))
    assert load_config(tmp_path / "p.yaml").name == name


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "p.yaml").write_bytes(GOOD.replace("test", "тест").encode("cp1251"))
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        load_config(tmp_path / "p.yaml")


def test_a_source_with_where_is_ingested_and_bid(tmp_path):
    table = simulated()
    others = table.assign(load_kw=1.0, site="other")
    source = {"file": "sites.csv", "column": "load_kw", "unit": "kW", "where": {"site": "ours"}}
    path = write_portfolio(
        tmp_path, table, sources={"load": source}, auto={"candidates": ["naive"]}, model="naive"
    )
    pd.concat([table.assign(load_kw=700.0, site="ours"), others]).to_csv(tmp_path / "sites.csv")
    for name in ("ingest", "status"):
        assert "sites.csv" in command(name, path, "--day", "2026-03-25").stdout
    command("run", path, "--day", "2026-03-25", "--out", tmp_path / "bid")
    assert set(pd.read_csv(tmp_path / "bid" / "bids.csv")["volume_mw"]) == {0.7}


def test_blocks_that_hold_mappings_can_be_keys(tmp_path):
    def source(where):
        return load(tmp_path, GOOD.replace("kW}", f"kW, where: {where}}}")).sources.load[0]

    assert len({source("{a: 1, b: 2}"), source("{b: 2, a: 1}"), source("{a: 2, b: 1}")}) == 2
    assert source("{a: 1}").identity() == {
        "file": "a.csv",
        "column": "load_kw",
        "unit": "kW",
        "where": {"a": "1"},
    }
    path = homes_portfolio(tmp_path, [TANK, BATTERY])
    assert len({load_config(path), load_config(path)}) == 1
