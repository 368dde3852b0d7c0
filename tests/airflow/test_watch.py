"""The gate watch's task, called without a scheduler."""

import importlib.util
import os
import subprocess
import sys

from tests.loopback import Reply, serving
from tests.support import ROOT, absent, simulated, write_portfolio

SCRIPT = """
import os
from datetime import UTC, datetime
from bidder_watch import watch

for folder in ("missing", "config"):
    os.environ["BIDDER_CONFIG_DIR"] = folder
    try:
        watch.function(logical_date=datetime(2026, 3, 16, 3, tzinfo=UTC))
        print("TOLD completed")
    except Exception:
        print("TOLD failed")
"""


def test_only_a_completed_watch_pings_and_a_failed_ping_does_not_fail_it(tmp_path, monkeypatch):
    if not importlib.util.find_spec("airflow"):
        absent("Airflow is not installed")
    write_portfolio(tmp_path / "config/pool", simulated().head())
    with serving(monkeypatch) as monitor:
        monitor.reply(Reply(status=500))
        environment = os.environ | {
            "AIRFLOW_HOME": str(tmp_path / "airflow"),
            "BIDDER_HEARTBEAT_URL": f"{monitor.url}/s3cret",
            "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "dags")]),
        }
        command = [sys.executable, "-c", SCRIPT]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600
        )
    told = [line for line in done.stdout.splitlines() if line.startswith("TOLD ")]
    assert told == ["TOLD failed", "TOLD completed"], done.stderr
    assert [call.path for call in monitor.calls] == ["/s3cret"]
    assert "s3cret" not in done.stdout + done.stderr
