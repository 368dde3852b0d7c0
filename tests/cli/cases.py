"""Take a source block through `bidder readings`, and compare what it prints with the truth."""

import io

import pandas as pd
import pytest
import yaml

from tests.commands import command
from tests.support import SHARED, shared

FOLDERS = {
    path.parent.name: path.parts[-3] for path in SHARED.glob("samples/*user-files/*/source.yaml")
}
# Without the folder, one case remains, which skips or fails with the reason.
NAMES = sorted(FOLDERS) or ["absent"]


def load_case(name):
    """The case's source.yaml, with an absolute path, and its right values as `expected`."""
    folder = shared("samples", FOLDERS.get(name, "user-files"), name).absolute()
    case = yaml.safe_load((folder / "source.yaml").read_text())
    case["source"]["file"] = str(folder / case["source"]["file"])
    expected = pd.read_csv(folder / "expected.csv", index_col=0, parse_dates=True).iloc[:, 0]
    return case | {"expected": expected}


def readings(directory, block, market, series="load", *flags, status=0):
    """The command's outcome. The other series' files do not exist."""
    absent = {"file": "absent.csv"}
    config = {
        "name": "test",
        "market": {"preset": "generic"} | market,
        "sources": {"load": absent, "price": absent} | {series: block},
    }
    path = directory / "portfolio.yaml"
    path.write_text(yaml.safe_dump(config, allow_unicode=True), encoding="utf-8")
    return command("readings", path, series, *flags, status=status)


def printed(outcome):
    """`value` and `flag` by UTC start."""
    table = pd.read_csv(io.StringIO(outcome.stdout), index_col="start", parse_dates=True)
    assert list(table) == ["value", "flag"]
    return table.fillna({"flag": ""}) if table["flag"].notna().any() else table.assign(flag="")


def assert_reads(outcome, case):
    """`expected` is at the file's own step, or finer. A value that it lacks must be flagged."""
    period = f"{case['market']['period_minutes']}min"
    expected = case["expected"].resample(period).mean().dropna()
    table = printed(outcome).dropna(subset="value")
    table = table[(table["flag"] == "") | table.index.isin(expected.index)]
    left_out = expected.index.difference(table.index)
    assert len(left_out) <= case.get("may_leave_out", 0) and (left_out.empty or outcome.warnings)
    assert list(table.index) == list(expected.index.difference(left_out))
    assert list(table["value"]) == pytest.approx(list(expected[table.index]), abs=1e-6)
    assert set(table["flag"]) == {""}
