"""A Finnish portfolio of release 7ddb82a keeps its history, and now bids the market's day."""

import json
import tarfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import time_machine

from tests.commands import command
from tests.orders.desk import CURVE
from tests.released.make_finland import ARCHIVE, AWARDED, CORRECTED, EDITED, NEXT, awards_mw
from tests.released.test_released import rows


@pytest.fixture
def config(tmp_path, home):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "pool/portfolio.yaml"


@pytest.mark.parametrize("key", ["timezone", "local_timezone"])
def test_the_next_bid_is_for_the_markets_day_from_the_stored_readings(config, home, key):
    config.write_text(config.read_text().replace("timezone:", f"{key}:"))
    before = {table: rows(home, table) for table in ("feeds", "readings")}
    with time_machine.travel(datetime.fromisoformat("2026-03-25T05:00Z").timestamp()):
        said = command("run", config, "--only").stderr
    assert {table: rows(home, table) for table in before} == before
    assert pd.read_csv(home / "bids/test" / NEXT / "bids.csv")["start"][0] == "2026-03-25T23:00:00Z"
    # That fit's clock times are an hour off.
    assert "does not bid, because it is for periods of 60 minutes in Europe/Helsinki" in said


def test_old_orders_are_read_as_written_and_said_to_be_off(config, home):
    for folder in (home / "bids/test" / CORRECTED, home / "intraday/test" / CORRECTED):
        said = command("validate", folder).stdout
        assert said.count("Valid.") == said.count("made for the day in Europe/Helsinki") == 2
        assert "not one of the" in command("validate", folder, "--config", config, status=2).stdout


def test_the_books_have_what_each_contract_bought(config, home, tmp_path):
    command("settle", config, "--to", AWARDED, "--out", tmp_path / "books")
    books = pd.read_csv(tmp_path / "books/settlement.csv", index_col="start", parse_dates=True)
    assert books.index[0] == pd.Timestamp("2026-03-22T23:00Z") and set(books["state"]) == {
        "in_time"
    }
    for day in (CORRECTED, EDITED):
        curves = json.loads((home / "bids/test" / day / CURVE).read_text())["curves"]
        booked = books[books["day"] == day]
        won_mw = [
            np.interp(price, *np.array([[*p.values()] for p in curve["curvePoints"]]).T)
            for curve, price in zip(curves, booked["price"], strict=True)
        ]
        assert list(booked["day_ahead_kw"] / 1000) == pytest.approx(won_mw)
    assert books[books["day"] == CORRECTED]["intraday_kw"].any()

    # Awards have their own times, and the release kept none for the market day's last hour.
    booked_mw = books[books["day"] == AWARDED]["day_ahead_kw"] / 1000
    assert list(booked_mw[:-1]) == pytest.approx(list(awards_mw()[booked_mw.index[:-1]]))
    assert np.isnan(booked_mw.iloc[-1])
