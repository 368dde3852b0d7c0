"""Run Airflow on this machine's loopback interface, with the demo portfolio, until Ctrl-C.

`airflow standalone` would also serve task logs on every interface.
"""

import argparse
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from bidder.core.paths import home
from bidder.simulate.starter import write_starter

HOST = "127.0.0.1"
AIRFLOW = [sys.executable, "-m", "airflow"]
SITE = (
    "index.html",
    "bids",
    "intraday",
    "settlements",
    "backtests",
    "replays",
    "dispatch",
    "flexibility",
)
DAGS = Path(__file__).absolute().parents[1] / "dags"


class Reports(SimpleHTTPRequestHandler):
    """Serves the results in $BIDDER_HOME, and not the store or the password beside them."""

    def send_head(self):
        parts = Path(self.translate_path(self.path)).relative_to(self.directory).parts
        if parts and parts[0] not in SITE:
            return self.send_error(404)
        return super().send_head()

    def log_message(self, *_):
        pass


def configure(folder: Path, port: int) -> Path:
    """Set the environment for Airflow, and return the file that holds the password."""
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    passwords = folder / "passwords.json"
    if not passwords.exists():
        passwords.write_text(json.dumps({"admin": secrets.token_urlsafe(12)}))
    if not os.environ.get("BIDDER_CONFIG_DIR"):
        os.environ["BIDDER_CONFIG_DIR"] = str(write_starter(home() / "demo", demo=True).parent)
    os.environ.update(
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        BIDDER_HOME=str(home()),
        BIDDER_CONFIG_DIR=str(Path(os.environ["BIDDER_CONFIG_DIR"]).absolute()),
        BIDDER_REPORTS_URL=f"http://{HOST}:{port + 1}",
        AIRFLOW_HOME=str(folder),
        AIRFLOW__DATABASE__SQL_ALCHEMY_CONN=f"sqlite:///{folder / 'airflow.db'}",
        AIRFLOW__API__BASE_URL=f"http://{HOST}:{port}",
        AIRFLOW__CORE__EXECUTION_API_SERVER_URL=f"http://{HOST}:{port}/execution/",
        AIRFLOW__CORE__DAGS_FOLDER=str(DAGS),
        AIRFLOW__CORE__LOAD_EXAMPLES="False",
        AIRFLOW__CORE__EXECUTOR="LocalExecutor",
        AIRFLOW__CORE__PARALLELISM="6",  # the solvers, three DAGs about past days, and the watch
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS="admin:admin",
        AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE=str(passwords),
        AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL="300",
    )
    return passwords


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8080, help="reports are on the next one")
    port, folder = parser.parse_args().port, home() / "airflow"
    if is_listening(port) or is_listening(port + 1):
        sys.exit(f"Port {port} or {port + 1} is in use. Choose another: make airflow PORT=8090")
    passwords, log_file = configure(folder, port), folder / "services.log"
    print(f"Starting Airflow. Its log is {log_file}", flush=True)
    reports = ThreadingHTTPServer((HOST, port + 1), partial(Reports, directory=str(home())))
    threading.Thread(target=reports.serve_forever, daemon=True).start()
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    services: list[subprocess.Popen[bytes]] = []
    with log_file.open("w") as log:
        start = partial(subprocess.Popen, stdout=log, stderr=log, start_new_session=True)

        def watch() -> None:
            if any(service.poll() is not None for service in services):
                sys.exit(f"Airflow stopped. See {log_file}")
            time.sleep(1)

        try:
            for step in (
                "db migrate",
                "pools set bidder_solvers 2 Solvers",
                "dags reserialize",
            ):
                if subprocess.run([*AIRFLOW, *step.split()], stdout=log, stderr=log).returncode:
                    sys.exit(f"`airflow {step}` failed. See {log_file}")
            services.append(start([*AIRFLOW, "api-server", "--host", HOST, "--port", str(port)]))
            while not is_listening(port):  # tasks fail without it
                watch()
            services.append(start([*AIRFLOW, "scheduler", "--skip-serve-logs"]))
            services.append(start([*AIRFLOW, "dag-processor"]))
            print(
                f"Open http://{HOST}:{port}/dags/bidder_nightly and press Trigger.\n"
                f"Log in as admin, with the password in {passwords}\n"
                f"Reports are at http://{HOST}:{port + 1}. Ctrl-C stops everything.",
                flush=True,
            )
            while True:
                watch()
        except KeyboardInterrupt:
            pass
        finally:
            for service in services:
                service.terminate()
            for service in services:
                with suppress(subprocess.TimeoutExpired):
                    service.wait(10)
                with suppress(ProcessLookupError):
                    os.killpg(service.pid, signal.SIGKILL)


if __name__ == "__main__":
    main()
