"""A retailer whose pool draws the same every day, so that each order can be worked out by hand."""

import json
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import time_machine
import yaml

from tests.commands import command

ZONE = "Europe/Copenhagen"
TUESDAY, SHORT_DAY, LONG_DAY = "2026-03-17", "2026-03-29", "2026-10-25"
HEADER = "start,end,action,value,reason"
IDS = {"product": "IDA", "contract_pattern": "{product}-{day:%Y%m%d}-{number}"}
PENALTY = 30  # the imbalance price lies this far above the day-ahead price


def usual_mw(hours):
    """8 MW at midnight and 0.2 MW more each hour, which makes 247.2 MWh in 24 hours."""
    return 8 + 0.2 * np.asarray(hours)


def exactly(values):
    return pytest.approx(np.asarray(values, dtype=float), abs=1e-6)


def column(name, unit="kW", file="history.csv"):
    return {"file": file, "column": name} | ({"unit": unit} if unit else {})


def cleared_mw(path, prices):
    """The first row of a bids.csv at or above each period's price."""
    periods = pd.read_csv(path).groupby("start")
    prices = np.broadcast_to(prices, len(periods))
    pairs = zip(periods, prices, strict=True)
    return np.array([rows["volume_mw"][rows["price"] >= p].iloc[0] for (_, rows), p in pairs])


@dataclass
class Books:
    summary: dict
    rows: pd.DataFrame
    folder: Path

    @property
    def entry(self):
        [entry] = self.summary["days"].values()
        return entry


class Retailer:
    """Its files hold the future too, and the as-of rules keep that from each bid."""

    def __init__(self, directory, home, day=TUESDAY, name="test", minutes=60):
        self.directory, self.home, self.day, self.name = directory, home, day, name
        directory.mkdir(exist_ok=True)
        first, end = (pd.Timestamp(self.shifted(n), tz=ZONE) for n in (-40, 8))
        times = pd.date_range(first, end, freq=f"{minutes}min", inclusive="left", name="time")
        noise = np.random.default_rng(0).normal(0, 8, len(times))
        price = np.round(80 + 25 * np.sin((times.hour - 12) * np.pi / 12) + noise, 2)
        table = {"load_kw": 1000 * usual_mw(times.hour), "price": price}
        self.table = pd.DataFrame(table | {"imbalance": price + PENALTY}, times)
        self.sources = {
            "load": column("load_kw"),
            "price": column("price", "EUR/MWh"),
            "imbalance_price": column("imbalance", "EUR/MWh"),
        }
        self.settings = {
            "market": {"preset": "nordpool", "area": "DK1", "period_minutes": minutes},
            "model": "like_days",
            "auto": {"candidates": ["like_days"], "window_days": 7},
            "bidding": {"scenarios": {"count": 10}},
            "intraday": dict(IDS),
        }

    def shifted(self, days):
        return str(date.fromisoformat(self.day) + timedelta(days))

    @property
    def hours(self):
        """The clock hour of each of the day's periods."""
        return self.table.loc[self.day].index.hour.to_numpy()

    @property
    def usual_mw(self):
        return usual_mw(self.hours)

    @property
    def prices(self):
        return self.table.loc[self.day, "price"].to_numpy()

    def between(self, first, end):
        """Which of the day's periods lie between two clock hours."""
        return (first <= self.hours) & (self.hours < end)

    def draws(self, load_mw):
        """Say what the meter will show on the day."""
        self.table.loc[self.day, "load_kw"] = 1000 * load_mw

    def adjust(self, *rows, header=HEADER):
        self.settings["adjustments"] = "adjustments.csv"
        (self.directory / "adjustments.csv").write_text("\n".join([header, *rows, ""]))

    def hold(self, series, rows, unit=None):
        """State a series in a file of its own, with a row for each change."""
        lines = ["from,value", *(f"{start},{value}" for start, value in rows.items())]
        (self.directory / f"{series}.csv").write_text("\n".join([*lines, ""]))
        self.sources[series] = column("value", unit, f"{series}.csv") | {"hold": True}

    def write(self):
        table = self.table.tz_convert("UTC")
        table.to_csv(self.directory / "history.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
        portfolio = {"name": self.name, "sources": self.sources} | self.settings
        (self.directory / "portfolio.yaml").write_text(yaml.safe_dump(portfolio))
        return self.directory / "portfolio.yaml"

    def at(self, clock, days=-1):
        """Move the clock to a time in UTC, by default on the day before delivery."""
        moment = datetime.fromisoformat(f"{self.shifted(days)}T{clock}Z")
        return time_machine.travel(moment.timestamp())

    def give(self, name, *flags, at="05:00", days=-1, status=0):
        with self.at(at, days):
            return command(name, self.write(), *flags, status=status)

    def bid(self, *flags, full=False, at="05:00"):
        """Make the morning's bid, and return what it buys at the day's real prices."""
        self.said = self.give("run", *flags, *["--only"] * (not full), at=at)
        return cleared_mw(self.folder / "bids.csv", self.prices)

    def correct(self, **options):
        """Make the afternoon's correction, and return its trade."""
        self.said = self.give("intraday", at="12:30", **options)
        return pd.read_csv(self.afternoon / "schedule.csv")["trade_mw"].to_numpy()

    def settle(self, first=None):
        out = self.directory / "books"
        span = "--from", first or self.day, "--to", self.day
        self.said = self.give("settle", *span, "--out", out, days=4)
        summary = json.loads((out / "settlement.json").read_text())
        return Books(summary, pd.read_csv(out / "settlement.csv"), out)

    def backtest(self, *flags, first=None):
        out = self.directory / "backtest"
        span = "--from", first or self.day, "--to", self.day
        self.said = self.give("backtest", *span, "--out", out, *flags, days=4)
        summary = json.loads((out / "backtest.json").read_text())
        return Books(summary, pd.read_csv(out / "backtest.csv"), out)

    def whole_day(self, order_mw):
        """Check that a calm morning buys this, with no correction and no imbalance after it."""
        assert self.bid(at="09:00") == exactly(order_mw)
        assert (self.run["fallback"], self.run["unusual_size"]) == (None, None)
        assert "Nothing unusual" in self.report, self.run["warnings"]
        assert sum(step["mwh"] for step in self.run["breakdown"]) == exactly(self.mwh(order_mw))
        assert self.correct() == exactly(0 * order_mw)
        assert self.said.warnings == []
        books = self.settle()
        assert books.rows["imbalance_mwh"].to_numpy() == exactly(0 * order_mw)
        return books

    def mwh(self, power_mw):
        return np.sum(power_mw) * self.settings["market"]["period_minutes"] / 60

    @property
    def folder(self):
        return self.home / "bids" / self.name / self.day

    @property
    def afternoon(self):
        return self.home / "intraday" / self.name / self.day

    @property
    def run(self):
        return json.loads((self.folder / "run.json").read_text())

    @property
    def steps(self):
        """The MWh of each step from the models' load to the order."""
        return [(step["kind"], round(step["mwh"], 6)) for step in self.run["breakdown"]]

    @property
    def report(self):
        return (self.folder / "report.html").read_text()


class TwoPools(Retailer):
    """`homes` draws the usual load, and `shops` half of that."""

    def __init__(self, directory, home, day=TUESDAY, minutes=60):
        super().__init__(directory, home, day, "desk", minutes)
        self.homes, self.shops = self.pools = [
            Retailer(directory / name, home, day, name, minutes) for name in ("homes", "shops")
        ]
        self.shops.table["load_kw"] /= 2
        self.sources = {}
        del self.settings["model"], self.settings["auto"]

    def write(self):
        self.settings["pools"] = [str(p.write().relative_to(self.directory)) for p in self.pools]
        return super().write()

    def move_to(self, day):
        for each in (self, *self.pools):
            each.day = day
