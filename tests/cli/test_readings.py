import pytest

from tests.cli.cases import NAMES, assert_reads, load_case, printed, readings
from tests.commands import command

MARKET = {"timezone": "Europe/Copenhagen", "period_minutes": 60}
BLOCK = {"file": "meter.csv", "column": "kwh", "unit": "kWh"}


@pytest.mark.parametrize("name", NAMES)
def test_a_file_that_users_have_is_read_rightly_or_refused_for_the_true_reason(tmp_path, name):
    case = load_case(name)
    outcome = readings(tmp_path, case["source"], case["market"], case["series"], status=None)
    if outcome.returncode == 2 and "or_refusal_naming" in case:
        # The folder's name must not be what names the cause.
        assert case["or_refusal_naming"] in outcome.stderr.replace(case["source"]["file"], "")
    else:
        assert outcome.returncode == 0, outcome.stderr
        assert_reads(outcome, case)


@pytest.fixture
def meter(tmp_path):
    halves = [f"2026-03-28T{21 + n // 2}:{n % 2 * 3}0Z,{n + 1}" for n in range(6)]
    rows = [*halves, "2026-03-29T01:00Z,2", "2026-03-29T01:30Z,2", "2026-03-29T01:30Z,3"]
    (tmp_path / "meter.csv").write_text("\n".join(["time,kwh", *rows]))
    return tmp_path


def test_gaps_and_suspect_values_are_flagged_and_the_total_is_told(meter):
    outcome = readings(meter, BLOCK, MARKET)
    assert outcome.stdout.splitlines() == [
        "start,value,flag",
        "2026-03-28T21:00:00Z,3,",
        "2026-03-28T22:00:00Z,7,",
        "2026-03-28T23:00:00Z,11,",
        "2026-03-29T00:00:00Z,,missing",
        "2026-03-29T01:00:00Z,5,conflicting_duplicate",
    ]
    assert "1 are suspect, and 1 are missing. They add up to 26.000 kWh." in outcome.stderr


def test_days_are_the_markets_own(meter):
    table = printed(
        readings(meter, BLOCK, MARKET, "load", "--from", "2026-03-29", "--to", "2026-03-29")
    )
    assert len(table) == 23 and table["value"].sum() == 16
    assert list(printed(readings(meter, BLOCK, MARKET, "load", "--to", "2026-03-28"))["value"]) == [
        3,
        7,
    ]
    assert printed(readings(meter, BLOCK, MARKET, "load", "--from", "2027-01-01")).empty


def test_bad_requests(meter):
    backwards = "--from", "2026-03-29", "--to", "2026-03-28"
    assert "is after --to" in readings(meter, BLOCK, MARKET, "load", *backwards, status=2).stderr
    assert (
        "Did you mean 'load'?"
        in command("readings", meter / "portfolio.yaml", "laod", status=2).stderr
    )
