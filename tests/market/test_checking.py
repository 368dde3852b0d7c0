import json
import re
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from bidder.cli import app
from bidder.config.market import Market
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.market.bid import Bid, Block, StepCurve
from bidder.market.checking import check_file
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from tests.support import shared, simulated, write_portfolio

NORDPOOL = Market(preset="nordpool", area="DK1", period_minutes=60)
ERCOT = Market(preset="ercot", area="LZ_HOUSTON")
CSV, ORDER, XML = "bids.csv", "nordpool-curve.json", "ercot-bid.xml"
BLOCKS, GROUP = "blocks.csv", "nordpool-blocks.json"


def folder(path, market=NORDPOOL, day="2026-02-10", manifest=True, step=82):
    delivery = DeliveryDay(date.fromisoformat(day), market.timezone, market.period_minutes)
    n, curve = delivery.n_periods, StepCurve([step, market.max_price], [46.5, 42.9])
    blocks = () if market is ERCOT else (Block(70, [1.5] * n), Block(60, [2.5] * n))
    files = render(Bid(delivery, (curve,) * n, blocks), market, "pool", Path()).files
    path.mkdir(exist_ok=True)
    for name, content in files.items():
        (path / name).write_bytes(content)
    if manifest:
        run = {"portfolio": "pool", "day": day, "market": market.model_dump(mode="json")}
        run["sha256"] = {name: sha256(content) for name, content in files.items()}
        (path / "run.json").write_text(json.dumps(run))
    return path


def edit(path, old, new):
    text, count = re.subn(old, new, path.read_text(), count=1, flags=re.DOTALL)
    assert count
    path.write_text(text)
    return path


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.mark.parametrize("manifest", [True, False])
@pytest.mark.parametrize(
    ("market", "day"),
    [
        (NORDPOOL, "2026-03-29"),
        (Market(preset="nordpool", area="DK1"), "2026-10-25"),
        (ERCOT, "2026-03-08"),
        (ERCOT, "2026-11-01"),
        (Market(preset="generic", timezone="Asia/Kolkata"), "2026-02-10"),
    ],
)
def test_written_files_are_valid(tmp_path, market, day, manifest):
    status, out = cli("validate", folder(tmp_path, market, day, manifest))
    assert (status, "Warning" in out) == (0, False), out
    assert ("run.json" if manifest else "the preset's defaults") in out


@pytest.mark.parametrize(
    ("name", "old", "new", "wanted"),
    [
        (CSV, "46.5", "NaN", "Line 2: volume_mw 'NaN' is not a number"),
        (CSV, "46.5", "", "Line 2: volume_mw is empty"),
        (CSV, "46.5", "46,5", "Line 2: it has more cells"),
        (CSV, "46.5", "46.55", "Line 2 (2026-02-10 00:00+01:00): the volume 46.55 MW"),
        (CSV, "42.9", "50", "Line 3 (2026-02-10 00:00+01:00): the volume grows"),
        (CSV, "4000.00", '"4,000"', "thousands or decimals"),
        (CSV, "4000.00", "3000", "the last price is 3000"),
        (CSV, r"\n.*?42.9\n", r"\n", "00:00+01:00: the period has no row"),
        (CSV, r"\n(.*?42.9\n)", r"\n\1\1", "Line 4 (2026-02-10 00:00+01:00): prices must rise"),
        (CSV, "02-09T23", "02-08T23", "Line 2: 2026-02-08 23:00"),
        (BLOCKS, "70.00", "71", "Line 2: the price is 71.0, and Block01 has 70.0"),
        (BLOCKS, r"\n(.*?\n)", r"\n\1\1", "Line 3: Block01 already has a row"),
        (ORDER, '"volume": 46.5', '"volume": 1, "volume": 46.5', "'volume' appears twice"),
        (ORDER, "46.5", "NaN", "point 1: volume must be a finite number"),
        (ORDER, "46.5", "true", "volume must be a finite number"),
        (ORDER, "20260210-03", "20260211-03", "not a contract of 2026-02-10"),
        (ORDER, "20260210-03", "20260210-02", "there is no curve for NOR_QH_DA_1-20260210-03_H"),
        (ORDER, "-03_H", "-03_QH", "'NOR_QH_DA_1-20260210-03_QH' is not a contract"),
        (ORDER, "QH(_DA_1-20260210-03)_H", r"H\1", "'NOR_H_DA_1-20260210-03' is not a contract"),
        (ORDER, "NOR_QH", "NOR_H", "should be 'NOR_QH_DA_1-20260209'"),
        (ORDER, "-600.0", "-500", "not at -600"),
        (ORDER, "DK1", "DK2", "should be 'DK1'"),
        (GROUP, "Pool20260210", "Other", "one exclusiveGroup"),
        (GROUP, "1.5", "-1.5", "Block01, period 1: the volume -1.5 MW is negative"),
        (XML, "82.00", "90.00", "point 3: the price rises"),
        (XML, "46.5", "40", "point 3: the volume falls"),
        (XML, "46.5", "42.9", "share one quantity"),
        (XML, "42.9", "42.85", "not a multiple of the lot"),
        (XML, "82.00", "82.000", "too many decimals"),
        (XML, r"42.9<.*46.5(<.*?</CurveData>)", r"0.9\1", "minimum is 1 MW"),
        (XML, "<CurveData>.*?</CurveData>", r"\g<0>" * 8, "it has 11 points"),
        (XML, "<PriceCurve>.*?</PriceCurve>", r"\g<0>" * 2, "already has a curve"),
        (XML, "<EnergyBid>.*</EnergyBid>", r"\g<0>" * 2, "bidID pool appears twice"),
        (XML, "<sp>.*</sp>", "", "it lacks sp"),
        (XML, "(<sp>.*</sp>)(.*</bidID>)", r"\2\1", "must be in the order"),
        (XML, ">pool<", ">p<", "2 to 12 letters"),
        (XML, "02-11T00:00", "02-10T24:00", "not a time"),
        (XML, "T01:00", "T01:30", "whole hours"),
        (XML, "CURVE", "FIXED", "FIXED takes at most 1"),
        (XML, "</BidSet>", f"<!--{' ' * 100}-->" * 30_000 + "</BidSet>", "under 3 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_violations(tmp_path, name, old, new, wanted):
    path = folder(tmp_path, ERCOT if name == XML else NORDPOOL) / name
    status, out = cli("validate", edit(path, old, new))
    assert status == 2
    assert wanted in out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_spreadsheets_table_buys_the_same(tmp_path, encoding):
    path = folder(tmp_path) / CSV
    rows = [";".join(line.split(",")[::-1]).replace(".", ",") for line in path.read_text().split()]
    path.write_bytes("\r\n".join(["Bud på el", *rows, ";;;"]).encode(encoding))
    reading = check_file(path)
    assert reading.violations == []
    assert reading.curves[23].clear([82, 82.01]).tolist() == pytest.approx([46.5, 42.9])
    assert f"It buys the same as {ORDER}." in reading.notes


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("released", [True, False])
@pytest.mark.parametrize("rules", ["bare", "manifest", "config"])
def test_both_spellings_of_the_ids_are_read(tmp_path, minutes, released, rules):
    keys = {"preset": "nordpool", "area": "DK1", "period_minutes": minutes}
    # Release 0.1.0 wrote this pattern's ids, and put it in run.json.
    pattern = "{product}-{day:%Y%m%d}-{number:02d}" if released else None
    path = folder(
        tmp_path / "a", Market(**keys, contract_pattern=pattern), manifest=rules != "bare"
    )
    config = write_portfolio(tmp_path / "pool", simulated().head(), name="pool", market=keys)
    for name in (ORDER, GROUP):
        status, out = cli("validate", path / name, *["--config", config] * (rules == "config"))
        assert (status, "probably rejects" in out) == (0, released), out
        assert "It buys the same as" in out
    assert (
        "No differences"
        in cli("diff", path / ORDER, folder(tmp_path / "b", Market(**keys)) / ORDER)[1]
    )


def test_a_users_own_ids_are_the_only_valid_ones(tmp_path):
    keys = {"name": "pool", "market": {"product": "MINE"}}
    config = write_portfolio(tmp_path / "pool", simulated().head(), **keys)
    status, out = cli("validate", folder(tmp_path / "a") / ORDER, "--config", config)
    assert (status, "should be 'MINE-20260209'" in out) == (2, True)


def test_a_valid_edit_is_named(tmp_path):
    status, out = cli("validate", edit(folder(tmp_path) / CSV, "46.5", "47"))
    assert status == 0
    assert "differs from run.json's checksum" in out
    assert f"differs from {ORDER} at 00:00." in out


def test_one_exchanges_file_is_refused_in_anothers_market(tmp_path):
    stray = (folder(tmp_path / "a", ERCOT) / XML).rename(folder(tmp_path / "b") / XML)
    with pytest.raises(InputError, match="takes no such file"):
        check_file(stray)


def test_config_outranks_the_manifest(tmp_path):
    config = write_portfolio(tmp_path / "pool", simulated().head(), market={"lot_mw": 1})
    status, out = cli("validate", folder(tmp_path) / CSV, "--config", config)
    assert (status, out.count("not a multiple of the lot (1)")) == (2, 48)


def test_ercots_example(tmp_path):
    """It is a January day with summer's offset, and is otherwise valid."""
    sample = shared("samples", "ercot", "EnergyBid-example.xml")
    assert "whole hours between 2008-01-01T00:00:00-06:00" in check_file(sample).violations[0]
    (tmp_path / XML).write_text(sample.read_text().replace("-05:00", "-06:00"))
    reading = check_file(tmp_path / XML)
    assert reading.violations == []
    assert reading.curves[23].clear([0, 555, 2790, 2790.01]).tolist() == [558, 506, 41, 0]


@pytest.mark.parametrize("name", [CSV, BLOCKS, ORDER, GROUP, XML])
def test_no_edit_crashes(tmp_path, name):
    path = folder(tmp_path / "all", ERCOT if name == XML else NORDPOOL) / name
    tokens = re.split(r"([\w.:+-]+)", path.read_text())
    words = st.sampled_from(["", "null", "[]", "{}", "1e999", "-1", "0", '"', "9" * 400, "\0"])

    @given(st.integers(0, 45), words)
    def check(index, word):
        copy = tmp_path / "copy"
        copy.write_text("".join([*tokens[: 2 * index + 1], word, *tokens[2 * index + 2 :]]))
        try:
            assert str(check_file(copy).day)
        except InputError as error:
            assert str(copy) in str(error)

    check()


def test_diff_by_hand(tmp_path):
    a, b = folder(tmp_path / "a"), folder(tmp_path / "b")
    assert "No differences" in cli("diff", a / CSV, b / ORDER)[1]
    edit(edit(b / CSV, "82.00", "90"), "42.9", "40")
    edit(b / BLOCKS, "1.5", "2")
    status, out = cli("diff", a, b)
    assert status == 0
    assert out.splitlines()[4:] == [
        "00:00  price 82.01 to 90: 42.9 -> 46.5 MW (+3.6)",
        "00:00  price 90.01 to 4000: 42.9 -> 40 MW (-2.9)",
        "1 of 24 periods differ.",
        "Energy at a price of -600: 1,116.000 -> 1,116.000 MWh (+0.000).",
        "Energy at a price of 4000: 1,029.600 -> 1,026.700 MWh (-2.900).",
        "Block01, 00:00: 1.5 -> 2 MW.",
        "Differences in the blocks: 1.",
    ]


def test_diff_across_days_and_period_lengths(tmp_path):
    spring, autumn = (folder(tmp_path / d, ERCOT, d) for d in ("2026-03-08", "2026-11-01"))
    out = cli("diff", spring / XML, autumn)[1]
    assert "01:00 (repeated): only B's day has it.\n02:00: only B's day has it." in out
    assert "0 of 23 periods differ" in out
    quarters = folder(tmp_path / "q", Market(preset="nordpool", area="DK1"), step=82.01)
    out = cli("diff", folder(tmp_path / "h") / CSV, quarters / ORDER)[1]
    assert "23:45  price 82.01: 42.9 -> 46.5 MW (+3.6)\n96 of 96 periods differ." in out
