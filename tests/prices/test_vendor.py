"""A vendor's file, from the configuration to the bid."""

import json
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest

from bidder.bidding.service import BidService
from bidder.config import load_config
from bidder.data.sources.vendor_prices import PriceForecasts
from bidder.market.days import DeliveryDay
from tests.support import bidder, read_archive, simulated, write_portfolio
from tests.tables.known import ZONE, known

DAY = date(2026, 3, 29)  # 23 hours
EARLY, LATER, TOO_LATE = (f"2026-03-28T{clock}+01:00" for clock in ("06:00", "11:00", "12:01"))
HEADER = "issued_at,time,price,scenario\n"


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDDER_HOME", str(tmp_path / "var"))
    vendor = {"scenarios": {"file": "{day}.csv", "unit": "EUR/kWh", "count": 20}}
    config = load_config(write_portfolio(tmp_path, simulated(), bidding=vendor))
    archive = read_archive(config)

    def with_file(text):
        (tmp_path / f"{DAY}.csv").write_text(text)
        return BidService(config, archive)

    return with_file


def rows(issued_at, price, scenario="a", minutes=60, hours=23):
    first = np.datetime64("2026-03-28T23:00")
    times = first + np.arange(0, hours * 60, minutes).astype("timedelta64[m]")
    return "".join(f"{issued_at},{time}Z,{price},{scenario}\n" for time in times)


def test_the_newest_whole_issue_before_the_gate_counts(service):
    text = HEADER + rows(EARLY, 0.01) + rows(TOO_LATE, 0.03)
    assert (service(text + rows(LATER, 0.02, minutes=15)).scenarios(DAY).forecast == 20).all()
    assert (service(text + rows(LATER, 0.02, hours=22)).scenarios(DAY).forecast == 10).all()


def test_scenarios_are_used_as_given(service):
    made = service(HEADER + rows(EARLY, -0.01) + rows(EARLY, 0.5, "b")).scenarios(DAY)
    assert made.paths.tolist() == [[-10] * 23, [500] * 23]


def test_another_separator_is_read_and_a_bad_row_costs_only_itself(service):
    text = (HEADER + rows(EARLY, 0.01)).replace(",", ";") + f"{LATER};2026-03-29T05:00Z;1,23;a\n"
    made = service(text).scenarios(DAY)
    assert (made.forecast == 10).all()
    assert "line 25: '1,23' is not a number" in made.warnings[0]


def test_a_late_or_absent_day_falls_back_with_a_warning(service):
    late = service(HEADER + rows(TOO_LATE, 0.03))
    for day in (DAY, date(2026, 3, 30)):
        made = late.scenarios(day)
        assert made.method == "autoregression"
        assert f"{day}.csv" in made.warnings[0] and "Our own" in made.warnings[0]


def test_only_what_counts_changes_the_offer_key(service):
    first = service(HEADER + rows(EARLY, 0.01))
    fit = first.fit("naive", DAY)
    key = first.bid_key(fit, DAY, "response")
    assert service(HEADER + rows(EARLY, 0.02)).bid_key(fit, DAY, "response") != key
    revised = service(HEADER + rows(EARLY, 0.01) + rows(TOO_LATE, 0.02))
    assert revised.bid_key(fit, DAY, "response") == key


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no rows of data"),
        ("time,price\n2026-03-29T00:00Z,1\n", "has no column 'issued_at'"),
        (HEADER + rows(EARLY, "1,5"), "line 2: 5 cells"),
        (HEADER + rows(EARLY, "nan"), "line 2: it has no price"),
        (HEADER + rows("2026-03-28T06:00", 1), "Set bidding.scenarios.timezone"),
        (
            HEADER + rows("yesterday", 1),
            "line 2: 'yesterday' under 'issued_at' is not a valid time",
        ),
        (HEADER + rows(EARLY, 1) + rows(EARLY, 2), "line 25: a second, different price"),
    ],
    ids=["empty", "columns", "comma", "nan", "offset", "time", "twice"],
)
def test_a_malformed_file_is_named_and_not_used(service, text, message):
    made = service(text).scenarios(DAY)
    assert message in made.warnings[0]
    assert (made.method, made.vendor_sha256) == ("autoregression", None)


def test_a_run_reports_its_prices_and_credits_only_a_file_that_it_used(service, tmp_path):
    config = service(HEADER + rows(EARLY, 0.05)).config
    command = "run", config.path, "--day", DAY, "--model", "naive", "--out", tmp_path / "out"
    config.path.write_text(config.path.read_text() + "auto: {candidates: [naive]}\n")
    result = bidder(*command, BIDDER_WORKERS=1)
    assert result.returncode == 0, result.stderr
    prices = json.loads((tmp_path / "out/run.json").read_text())["prices"]
    assert (prices["method"], prices["scenarios"]) == ("vendor forecast with our errors", 20)
    assert prices["record"]["days"] == 20  # all earlier days but the first
    assert "80% interval" in (tmp_path / "out/report.html").read_text()

    service(HEADER + rows(EARLY, "dear"))
    result = bidder(*command, BIDDER_WORKERS=1)
    assert result.returncode == 0 and "line 2" in result.stderr
    assert prices["vendor_sha256"]
    assert json.loads((tmp_path / "out/run.json").read_text())["prices"]["vendor_sha256"] is None


AUTUMN = DeliveryDay(date(2025, 10, 26), ZONE, 60)
PRICES = known("2025-10-26", 1)
ISSUED = pd.Timestamp("2025-10-25 06:00", tz=ZONE)
LOCAL = {"timezone": ZONE, "column": "Preis", "known_at_column": "Stand"}


@pytest.mark.parametrize(
    ("form", "columns", "keys"),
    [
        ("csv", {"Zeit": PRICES.index.strftime("%d.%m.%Y %H:%M")}, {"time_column": "Zeit"}),
        ("xlsx", {"Tag": AUTUMN.date, "Stunde": range(1, 26)}, {"time_column": "Tag"}),
        ("parquet", {"lead": range(18, 43)}, {"hour_column": "lead"}),
    ],
)
def test_a_vendors_file_takes_the_layouts_of_any_table(tmp_path, form, columns, keys):
    table = pd.DataFrame(columns | {"Stand": ISSUED.tz_localize(None), "Preis": PRICES.to_numpy()})
    table = pd.concat([table.assign(Zone="DK1"), table.assign(Zone="DK2", Preis=5.0)])
    write = {"csv": partial(table.to_csv, sep=";", decimal=","), "xlsx": table.to_excel}
    write.get(form, table.to_parquet)(tmp_path / f"vendor.{form}", index=False)
    block = {"file": f"vendor.{form}", "unit": "ct/kWh", "where": {"Zone": "DK1"}} | LOCAL | keys
    config = load_config(write_portfolio(tmp_path, simulated(), bidding={"scenarios": block}))
    forecasts = PriceForecasts(config)
    assert forecasts.warnings([AUTUMN]) == ()
    assert forecasts.paths(AUTUMN).tolist() == [(10 * PRICES).tolist()]
