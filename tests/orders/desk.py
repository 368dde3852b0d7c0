"""A desk that bids a reference pool through the commands, on a moved clock."""

import json
from datetime import date, datetime, timedelta

import pandas as pd
import time_machine

from tests.commands import command
from tests.support import shared, write_portfolio

HISTORY = {"file": "history.csv"}
IDS = {"product": "IDA", "contract_pattern": "{product}-{day:%Y%m%d}-{number}"}
CURVE = "nordpool-curve.json"


def history(pool, name="history.csv"):
    return pd.read_csv(shared("data", pool, name), index_col="time", parse_dates=True) * 1.0


class Desk:
    """Western Denmark's homes, of about 47 MW, bid with `arx` for 15 November 2022."""

    def __init__(self, directory, home):
        self.directory, self.home, self.day = directory, home, "2022-11-15"
        directory.mkdir()
        self.table = history("dk1_homes")["2022-09-10":"2022-11-20"].copy()
        self.settings = {"model": "arx", "bidding": {"scenarios": {"count": 20}}}
        self.settings["auto"] = {"candidates": ["arx", "naive"]}  # which a held bid falls back on
        self.delivery = slice("2022-11-14T23:00Z", "2022-11-15T22:00Z")

    @property
    def config(self):
        return write_portfolio(self.directory, self.table, **self.settings)

    def __call__(self, *arguments, at="05:00", day=None, status=0):
        """`at` is the time in UTC on the day before delivery."""
        eve = date.fromisoformat(day or self.day) - timedelta(days=1)
        with time_machine.travel(datetime.fromisoformat(f"{eve}T{at}Z").timestamp()):
            return command(*arguments, status=status)

    def bid(self, *flags, day=None, **options):
        day = day or self.day
        return self("run", self.config, "--day", day, "--only", *flags, day=day, **options)

    def correct(self, *flags, at="12:30", **options):
        return self("intraday", self.config, "--day", self.day, *flags, at=at, **options)

    def validate(self, path, status=0):
        return self("validate", path, "--config", self.config, at="13:00", status=status).stdout

    def settle(self):
        """The day's entry in the books, and its rows."""
        out, later = self.directory / "books", date.fromisoformat(self.day) + timedelta(days=4)
        self(
            "settle",
            self.config,
            "--from",
            self.day,
            "--to",
            self.day,
            "--out",
            out,
            day=str(later),
        )
        entry = json.loads((out / "settlement.json").read_text())["days"][self.day]
        return entry, pd.read_csv(out / "settlement.csv")

    def folder(self, day=None):
        return self.home / "bids/test" / (day or self.day)

    @property
    def correction(self):
        return self.home / "intraday/test" / self.day

    def manifest(self, day=None):
        return json.loads((self.folder(day) / "run.json").read_text())

    def cleared_mw(self, day=None):
        """The first row of bids.csv at or above each period's real price."""
        rows = pd.read_csv(self.folder(day) / "bids.csv", parse_dates=["start"])
        prices = self.table["price_eur_mwh"].reindex(rows["start"]).to_numpy()
        return rows[rows["price"] >= prices].groupby("start")["volume_mw"].first()

    def awards(self, volumes_mw):
        volumes_mw.rename("volume_mw").rename_axis("start").to_csv(self.directory / "won.csv")
        return "--awarded", self.directory / "won.csv"

    def save_reply(self, name, minutes=60, **fields):
        """Nord Pool's reply for the day, in DK1 and Finland."""
        edges = pd.date_range(
            self.delivery.start, periods=1440 // minutes + 1, freq=f"{minutes}min"
        )
        contracts = [
            {"id": f"C{n}", "deliveryStart": start.isoformat(), "deliveryEnd": edges[n].isoformat()}
            for n, start in enumerate(edges[:-1], 1)
        ]
        areas = [{"areaCode": area, "contracts": contracts} for area in ("DK1", "FI")]
        (self.directory / name).write_text(json.dumps({"id": "A", "contracts": areas} | fields))


def edit_order(path, change):
    """Change every volume in Nord Pool's file, as a person would."""
    order = json.loads(path.read_text())
    for point in (point for curve in order["curves"] for point in curve["curvePoints"]):
        point["volume"] = round(change(point["volume"]), 1)
    path.write_text(json.dumps(order))
