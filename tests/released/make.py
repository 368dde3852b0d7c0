"""Write 202138e.tar.xz: a store and bid folders as that release left them.

    git worktree add ../release 202138e
    python tests/released/make.py ../release

Only the release's code runs, on a simulated pool. The archive holds:

    pool/       history.csv, and a portfolio file for each default model, named after it
    home/       $BIDDER_HOME after two nights, with each portfolio's last fit pinned
    next/       for each portfolio, the bids.csv and run.json of the night after those, made for
                the price scenarios of `fix_scenarios`

Each report.html is replaced by a short stand-in, since the real page takes 5 MB.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import yaml

ARCHIVE = Path(__file__).with_name("202138e.tar.xz")
FIRST, SECOND, NEXT = "2026-03-24", "2026-03-25", "2026-03-26"
# Small windows keep the archive small and the test quick.
SETTINGS = {
    "mixture": {"window_days": 14, "rounds": 1},
    "boosting": {"window_days": 7},
    "homothetic": {"window_days": 7, "blocks": 2, "nlp_iterations": 2},
    "ramp": {"window_days": 14, "blocks": 3, "features": "few", "penalty": 0.1, "forgetting": 1},
}
STAND_IN = "<!doctype html><p>A stand-in for the release's report.</p>\n"
SIMULATE = """
import sys
from tests.support import simulated
simulated("2026-03-01", "2026-03-27").to_csv(sys.argv[1], date_format="%Y-%m-%dT%H:%M:%SZ")
"""
# Only the DAG records decisions, and this is the function that it calls.
APPROVE = """
import sys
from bidder.operations.monitoring import record_decision
record_decision(sys.argv[1], sys.argv[2], True, "operator")
"""


def portfolio(model):
    source = {"file": "history.csv"}
    return {
        "name": model,
        "market": {"preset": "nordpool", "area": "DK1", "period_minutes": 60},
        "sources": {
            "load": source | {"column": "load_kw", "unit": "kW"},
            "price": source | {"column": "price_eur_mwh", "unit": "EUR/MWh"},
            "temperature": source | {"column": "temperature_c"},
        },
        "pool": {"mode": "heating"},
        "auto": {"candidates": ["like_days"], "window_days": 7},
        "models": {model: SETTINGS[model]},
        "backtest": {"refit_days": 14},
    }


def revise(history, start="2026-03-10T12:00:00Z"):
    header, *rows = (line.split(",") for line in history.read_text().splitlines())
    row, load = next(row for row in rows if row[0] == start), header.index("load_kw")
    row[load] = f"{float(row[load]) + 250:.1f}"
    history.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))


def fix_scenarios(config):
    """Give the portfolio a vendor's scenarios, so that its bid rests on no price forecast."""
    lines, midnight = ["issued_at,time,price,scenario"], datetime(2026, 3, 25, 23, tzinfo=UTC)
    for scenario in range(30):
        for hour in range(24):
            price = 60 + 2 * scenario + 45 * math.sin(hour / 2 + scenario)
            start = (midnight + timedelta(hours=hour)).isoformat()
            lines.append(f"2026-03-25T08:00Z,{start},{price:.2f},{scenario}")
    config.with_name("scenarios.csv").write_text("\n".join(lines))
    block = "bidding: {scenarios: {file: scenarios.csv, unit: EUR/MWh}}\n"
    config.write_text(config.read_text() + block)


def make(release, root):
    pool, home, later = root / "pool", root / "home", root / "later"

    def python(*arguments, home=home):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("BIDDER_")}
        environment |= {"PYTHONPATH": str(release), "BIDDER_HOME": str(home), "BIDDER_WORKERS": "1"}
        line = [sys.executable, *map(str, arguments)]
        subprocess.run(line, cwd=release, env=environment, check=True)

    def bidder(name, model, *arguments):
        python("-m", "bidder", name, pool / f"{model}.yaml", *arguments)

    def manifest(model, day):
        return json.loads((home / "bids" / model / day / "run.json").read_text())

    pool.mkdir()
    python("-c", SIMULATE, pool / "history.csv")
    for model in SETTINGS:
        (pool / f"{model}.yaml").write_text(yaml.safe_dump(portfolio(model), sort_keys=False))
        bidder("run", model, "--day", FIRST, "--model", "naive")
    revise(pool / "history.csv")
    bidder("run", "mixture", "--day", SECOND, "--model", "naive")  # becomes previous/v1
    for model in SETTINGS:
        bidder("run", model, "--day", SECOND, "--model", model)
        bidder("models", model, "--pin", manifest(model, SECOND)["fit"]["id"])
    python("-c", APPROVE, home / "bids/mixture" / SECOND, manifest("mixture", SECOND)["run_id"])

    shutil.copytree(home, later)
    shutil.copytree(pool, later / "pool")
    for model in SETTINGS:
        fix_scenarios(config := later / "pool" / f"{model}.yaml")
        python("-m", "bidder", "run", config, "--day", NEXT, home=later)
        (root / "next" / model).mkdir(parents=True)
        for name in ("bids.csv", "run.json"):
            shutil.copy(later / "bids" / model / NEXT / name, root / "next" / model)
    shutil.rmtree(later)
    for report in home.rglob("report.html"):
        report.write_text(STAND_IN)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main(release):
    with tempfile.TemporaryDirectory() as folder:
        make(release, root := Path(folder))
        for path in filter(Path.is_file, root.rglob("*")):
            if any(str(place).encode() in path.read_bytes() for place in (root, release)):
                sys.exit(f"{path.relative_to(root)} holds a path of this machine.")
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            for name in ("pool", "home", "next"):
                archive.add(root / name, name, filter=anonymous)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
