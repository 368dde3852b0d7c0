"""Cases that declare their portfolio and flags, so that what no case covers can be listed."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args, get_type_hints

import pandas as pd
import pytest
import typer.main
import yaml
from pydantic import BaseModel

import bidder
from bidder.cli import app
from bidder.config.files import FileSource, SqlSource
from bidder.config.providers import PROVIDERS
from tests.commands import command
from tests.support import simulated

DAY = "2026-03-17"
SERVER = "http://127.0.0.1:9"  # replaced by the address of the case's own server
HISTORY = {"file": "history.csv"}
USUAL = {
    "name": "test",
    "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 60},
    "sources": {
        "load": HISTORY | {"column": "load_kw", "unit": "kW"},
        "price": HISTORY | {"column": "price_eur_mwh", "unit": "EUR/MWh"},
        "temperature": HISTORY | {"column": "temperature_c"},
    },
    "model": "naive",
    "auto": {"candidates": ["naive"], "window_days": 7},
}
# No file can hold one of these. Their keys count under each block that inherits them.
ABSTRACT = {"Source", "TableSource", "Provider"}


@dataclass(frozen=True)
class Case:
    portfolio: dict
    flags: set


def case(*lines, **blocks):
    """Mark a test with the flags that it passes, as in "run --day", and its portfolio's blocks."""
    portfolio = USUAL | {
        key: USUAL.get(key, {}) | value if isinstance(value, dict) else value
        for key, value in blocks.items()
    }
    flags = {flag for line in lines for flag in flags_in(line.split())}
    return pytest.mark.case(Case(portfolio, flags))


def cases_of(test):
    """Those on the function itself, and those on its parameters."""
    marks = list(getattr(test, "pytestmark", []))
    for table in [mark.args[1] for mark in marks if mark.name == "parametrize"]:
        marks += [mark for row in table for mark in getattr(row, "marks", [])]
    return [mark.args[0] for mark in marks if mark.name == "case"]


def flags_in(words):
    name = "" if words[0].startswith("--") else words[0]
    return {f"{name} {word}".strip() for word in words if word.startswith("--")} | ({name} - {""})


def every_flag():
    """Each command's name, and its name with each of its flags."""
    root = typer.main.get_command(app)
    found = set(root.commands)
    for name, each in {"": root, **root.commands}.items():
        options = [option for p in each.params for option in (*p.opts, *p.secondary_opts)]
        found |= {f"{name} {option}".strip() for option in options if option.startswith("--")}
    return found


def every_key():
    """As "Block.key", for each block that the portfolio can hold and each kind of it."""
    blocks, queue = set(), [get_type_hints(bidder.load_config)["return"]]
    queue += [FileSource, SqlSource, *PROVIDERS.values()]
    while queue:
        kind = queue.pop()
        if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
            queue += get_args(kind)
        elif kind not in blocks:
            blocks.add(kind)
            queue += [each.annotation for each in kind.model_fields.values()]
            queue += kind.__subclasses__()
    return {
        f"{block.__name__}.{key}"
        for block in blocks
        if block.__name__ not in ABSTRACT
        for key in block.model_fields
    }


def keys_set(value):
    """The keys to which a loaded portfolio gives another value than the default."""
    if isinstance(value, dict):
        value = tuple(value.values())
    if isinstance(value, tuple):
        return {key for each in value for key in keys_set(each)}
    found = set()
    if isinstance(value, BaseModel):
        for key in value.model_fields_set:
            if (given := getattr(value, key)) != type(value).model_fields[key].default:
                found |= {f"{type(value).__name__}.{key}"} | keys_set(given)
    return found


def write_yaml(path, portfolio, server=SERVER):
    path.write_text(yaml.safe_dump(portfolio, sort_keys=False).replace(SERVER, server))
    return path


def history():
    """Long enough for the price forecast to have its past errors, so that it does not warn."""
    return simulated("2026-02-05", "2026-03-19")


@dataclass
class User:
    """Someone with a case's portfolio file, who notes which commands they give."""

    folder: Path
    home: Path
    config: Path
    server: object
    flags: set = field(default_factory=set)
    used_config: bool = False

    def __call__(self, *arguments, status=0, warns=(), may_warn=()):
        """Give a command. It must warn with each of `warns`, and with nothing that is not named."""
        self.flags |= flags_in([str(each) for each in arguments])
        self.used_config |= self.config in arguments
        done = command(*arguments, status=status)
        for warning in done.warnings:
            assert any(words in warning for words in (*warns, *may_warn)), warning
        for words in warns:
            assert words in done.stderr, done.stderr
        return done

    def write_history(self, table):
        table.to_csv(self.folder / "history.csv", date_format="%Y-%m-%dT%H:%M:%SZ")

    def bid(self, *flags, day=DAY, warns=()):
        """Bid with no fallback, and give run.json and bids.csv."""
        out = self.folder / "bid"
        self("run", self.config, "--day", day, "--out", out, *flags, warns=warns)
        manifest = read_json(out / "run.json")
        assert (manifest["fallback"], manifest["rung"]) == (None, "todays_fit")
        return manifest, pd.read_csv(out / "bids.csv")

    def sql(self, query, *values):
        with closing(sqlite3.connect(self.home / "store.sqlite")) as store:
            return store.execute(query, values).fetchall()

    def stored(self, series):
        """The series' newest values, by UTC start."""
        rows = self.sql(
            "SELECT start, value FROM readings JOIN feeds ON feeds.id = feed_id "
            "WHERE series = ? ORDER BY start, revision",
            series,
        )
        return pd.Series({pd.Timestamp(start, unit="s", tz="UTC"): value for start, value in rows})


def read_json(path):
    return json.loads(path.read_text())
