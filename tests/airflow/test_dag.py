import importlib.util
import json
import os
import subprocess
import sys

from tests.support import ROOT, absent, simulated, write_portfolio

SCRIPT = """
from airflow.dag_processing.dagbag import DagBag
bag = DagBag()
assert not bag.import_errors, bag.import_errors
run = bag.dags["bidder_nightly"].test(logical_date=None, run_conf={"day": "2026-03-29"})
print("STATE", run.state.value)
"""


def test_a_manual_run_writes_the_bid(tmp_path, home):
    if not importlib.util.find_spec("airflow"):
        absent("Airflow is not installed")
    environment = os.environ | {
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "BIDDER_CONFIG": str(write_portfolio(tmp_path, simulated())),
    }
    for command in (["-m", "airflow", "db", "migrate"], ["-c", SCRIPT]):
        done = subprocess.run(
            [sys.executable, *command], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
    assert "STATE success" in done.stdout, done.stdout[-3000:]
    order = json.loads((home / "bids/test/2026-03-29/nordpool-curve.json").read_text())
    assert len(order["curves"]) == 23
