"""What would hang a command, or cannot work at all, is refused at once."""

import subprocess

import pytest

import bidder as api
from tests.commands import command
from tests.support import ROOT, absent, bidder, simulated, write_portfolio

# A command that did not refuse would run until this ends it.
ALARM = "import signal; signal.alarm(60)"
NESTED = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 10)
)
MERGED = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n}: &a{n} {{<<: [*a{n - 1}, *a{n - 1}]}}\n" for n in range(1, 45)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NESTED + "market: {preset: *a9}", "line 5: the file has more than 50,000 values"),
        (MERGED, "more than 50,000 values"),
        (f"a: &a {'x' * 200_000}\nb: [{'*a, ' * 9}]", "more than 1,000,000 characters"),
        ("name: &a [*a]", "the YAML alias *a lies in its own anchor"),
        ("name: " + "[" * 500_000, "more than 20 levels of nesting"),
    ],
    ids=["nested", "merged", "long", "circular", "deep"],
)
def test_a_portfolio_file_that_expands_without_end(tmp_path, text, words):
    (path := tmp_path / "portfolio.yaml").write_text(text)
    done = bidder("status", path, prelude=ALARM)
    assert done.returncode == 2 and words in done.stderr


@pytest.mark.parametrize("name", ["settle", "backtest", "baseline", "readings"])
def test_a_span_of_a_century(tmp_path, name):
    config = write_portfolio(tmp_path, simulated(), model="naive")
    first = ["--from", "2026-03-17"]
    if name == "settle":
        command("run", config, "--day", first.pop(), "--only")
        first = []
    series = ["load"] * (name == "readings")
    done = bidder(name, config, *series, *first, "--to", "2126-11-15", prelude=ALARM)
    assert done.returncode == 2 and "days, and the limit is 3,660" in done.stderr


def test_windows_is_refused_plainly(tmp_path, monkeypatch):
    path = write_portfolio(tmp_path, simulated(), model="naive")
    config = api.load_config(path)
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        said = command("run", path, status=1).stderr
        with pytest.raises(api.BidderError, match="WSL"):
            api.run(config)
    assert said.startswith("Error: bidder does not run on Windows") and "WSL" in said


def test_a_checkout_on_windows_keeps_the_line_endings(tmp_path):
    if not (ROOT / ".git").exists():
        absent("this is no git checkout")
    scripts = [".ci/run", "Makefile", "docker/init.sh", "docker/Dockerfile"]
    checkout = ["git", "-c", "core.autocrlf=true", "checkout-index", f"--prefix={tmp_path}/"]
    subprocess.run([*checkout, *scripts], cwd=ROOT, check=True)
    assert [name for name in scripts if b"\r" in (tmp_path / name).read_bytes()] == []
