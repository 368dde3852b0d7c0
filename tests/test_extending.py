"""The worked examples of docs/guides/extending.md, applied to a copy of the package and run."""

import json
import re
import shutil
from textwrap import indent

import pandas as pd
import pytest
import yaml

from tests.support import ROOT, bidder, simulated, write_portfolio

PAGE = (ROOT / "docs/guides/extending.md").read_text()
DAY = "2026-03-17"
USE_THE_COPY = """
import os, sys
sys.path.insert(0, os.getcwd())
for name in [name for name in sys.modules if name.partition(".")[0] == "bidder"]:
    del sys.modules[name]
"""


def blocks(heading, language):
    section = PAGE.split(f"### {heading}\n")[1].split("\n##")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.S)


@pytest.fixture
def extend(tmp_path):
    """Apply one example, and return a function that runs commands."""

    def extend(heading, table=None):
        shutil.copytree(ROOT / "bidder", tmp_path / "bidder")
        parts = re.split(
            r"(?m)^# (bidder/\S+py)(?:, (in|before) (\w+))?\n", "".join(blocks(heading, "python"))
        )
        for path, where, name, code in zip(*[iter(parts[1:])] * 4, strict=True):
            if where:
                source = (tmp_path / path).read_text()
                line = re.search(rf"(?m)^(class )?{name}\b.*\n", source)
                at = line.end() if where == "in" else line.start()
                code = source[:at] + indent(code, "    " * (where == "in")) + source[at:]
            (tmp_path / path).write_text(code)
        [settings] = map(yaml.safe_load, blocks(heading, "yaml"))
        settings.setdefault("auto", {"candidates": ["naive"]})
        write_portfolio(tmp_path, simulated() if table is None else table, **settings)
        return command

    def command(*arguments):
        done = bidder(*arguments, prelude=USE_THE_COPY, cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return extend


def bid(command, tmp_path, *flags):
    command("run", "portfolio.yaml", "--day", DAY, "--only", "--out", "out", *flags)
    manifest = json.loads((tmp_path / "out/run.json").read_text())
    assert manifest["fallback"] is None and manifest["failed_sources"] == []
    return manifest


def test_a_model(extend, tmp_path):
    assert bid(extend("A model"), tmp_path)["model"] == "toy"
    rows = pd.read_csv(tmp_path / "out/bids.csv")
    evening = rows[rows["start"] == "2026-03-17T19:00:00Z"]
    cheap_mw, expensive_mw = (
        evening[evening["price"] >= p]["volume_mw"].iloc[0] for p in (60, 100)
    )
    assert expensive_mw == pytest.approx(cheap_mw / 2, abs=0.15)


def test_a_source(extend, tmp_path):
    assert bid(extend("A source"), tmp_path)["prices"]["method"] == "past days of a tariff"


def test_a_series(extend, tmp_path):
    table = simulated()
    command = extend("A series", table.assign(wind=table["temperature_c"].abs()))
    assert bid(command, tmp_path)["data"]["coverage"]["wind_speed_m_s"][DAY] == 1
    assert "wind_speed" in command("status", "portfolio.yaml", "--day", DAY)


def test_an_exchange(extend, tmp_path):
    command = extend("An exchange")
    bid(command, tmp_path)
    bid(command, tmp_path, "--model", "like_days")
    assert (tmp_path / "out/previous/v1/toy-bid.txt").read_text().startswith(f"TOY {DAY}")
    assert "It buys the same as bids.csv" in command("validate", "out/toy-bid.txt")
