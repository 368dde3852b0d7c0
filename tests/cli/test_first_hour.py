"""From a meter export to a checked bid, by the tutorial's own commands."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import time_machine

from tests.commands import command
from tests.loopback import Reply, serving, weather
from tests.support import ROOT, simulated

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
MORNING = pd.Timestamp("2026-03-16T06:00Z").timestamp()
UNITS = {"temperature": "°C", "shortwave": "W/m²", "wind": "m/s"}


def providers(call):
    table = simulated("2026-02-05", "2026-03-19")
    if "hourly" in call.query:
        unit = UNITS[call.query["hourly"].partition("_")[0]]
        return weather(call, lambda at: abs(table["temperature_c"].get(at, 5.0)), unit)
    name = call.path.rpartition("/")[2]
    prices = table["price_eur_mwh"][:"2026-03-16T22:00Z"].resample("15min").ffill()
    prices = prices.reindex(pd.date_range(prices.index[0], "2026-03-16T22:45Z", freq="15min"))
    field = {"DayAheadPrices": "DayAheadPriceEUR", "ImbalancePrice": "ImbalancePriceEUR"}[name]
    records = [
        {"TimeUTC": f"{at:%Y-%m-%dT%H:%M:%S}", "PriceArea": "DK1", field: price}
        for at, price in prices.ffill().items()
    ]
    return Reply({"total": len(records), "records": records})


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with an export like the tutorial's, and the providers on loopback."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BIDDER_HOME")
    load_kw = simulated("2026-02-05", "2026-03-19")["load_kw"][:"2026-03-15T22:00Z"]
    local = load_kw.index.tz_convert("Europe/Copenhagen").strftime("%Y-%m-%d %H:%M")
    export = pd.DataFrame({"start": local, "consumption_kwh": load_kw.to_numpy()})
    export.to_csv("meter.csv", index=False)
    with serving(monkeypatch) as server, time_machine.travel(MORNING):
        server.answer = providers
        yield server


def fill_in(server):
    path = Path("my-pool/portfolio.yaml")
    text = path.read_text().replace("timezone: ???", "timezone: Europe/Copenhagen")
    text = re.sub(
        r"( +)provider: .*", rf"\g<0>\n\1base_url: {server.url}\n\1history_days: 30", text
    )
    path.write_text(text + "auto: {candidates: [arx], window_days: 7}\n")  # a quick model
    return path


@pytest.mark.slow
def test_the_tutorials_commands(desk):
    blocks = re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)
    lines = [line for block in blocks for line in block.splitlines() if line.startswith("bidder")]
    said = {}
    for _, name, *flags in (shlex.split(line, comments=True) for line in lines):
        said[name] = command(name, *flags).stdout
        if name == "init":
            fill_in(desk)
    assert list(said) == ["init", "ingest", "run", "validate"]
    assert "Set sources.load.timezone: Europe/Copenhagen if" in said["init"]
    assert said["ingest"].endswith("The bid for 2026-03-17 can be made.\n")
    assert said["validate"].count("Valid.") == 2
    bid = json.loads(Path("var/bids/my-pool/2026-03-17/run.json").read_text())
    assert (bid["fallback"], bid["late"], bid["failed_sources"]) == (None, False, [])
    assert set(bid["prices"]["predictors"]["each"]) == {"sun", "wind"}


def test_status_says_what_to_do_at_each_step(desk, monkeypatch):
    command("init", "my-pool", "--meter", "meter.csv", "--area", "DK1")
    assert (
        "replace the ??? in `timezone: ???"
        in command("status", "my-pool/portfolio.yaml", status=2).stderr
    )
    path = fill_in(desk)
    Path("meter.csv").rename("moved.csv")
    text = path.read_text()
    path.write_text(text.replace("variable: wind", "variable: wind\n      api_key_secret: NO_KEY"))
    said = command("status", path).stdout
    for words in (
        "cannot be made yet",
        "Correct sources.load.file",
        "variable NO_KEY",
        "bidder ingest",
    ):
        assert words in said
    Path("moved.csv").rename("meter.csv")
    path.write_text(text.replace("  # auction_file:", "  auction_file:"))
    assert "Save the auction's reply as" in command("ingest", path).stdout
    assert "only as a fallback" in command("status", path, "--day", "2026-03-19").stdout
    said = command("status", path, "--day", "2026-06-01").stdout
    assert "cannot be made." in said and "pass --day 2026-03-17" in said
    assert "too late to submit" in command("status", path, "--day", "2026-03-16").stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--meter", "meter.csv"], "both --meter and --area"),
        (["--meter", "meter.csv", "--area", "DE"], "name your control area"),
        (["--meter", "absent.csv", "--area", "DK1"], "absent.csv"),
    ],
)
def test_a_draft_is_refused_with_its_cause(desk, flags, words):
    assert words in command("init", "my-pool", *flags, status=2).stderr
    assert not Path("my-pool").exists()
