"""Run the services of docker/compose.yaml as plain processes, with its commands and settings."""

import os
import re
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import requests
import sqlalchemy as sa
import yaml

from tests.support import ROOT

SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
WORKERS = [f"worker{n}" for n in range(SERVICES["worker"]["deploy"]["replicas"])]
SETTINGS = {
    # No run but the one that is asked for.
    "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "False",
    # For two busy cores.
    "AIRFLOW__CELERY__SYNC_PARALLELISM": "1",
    "AIRFLOW__CELERY__WORKER_CONCURRENCY": "1",
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
}


def make_env(directory):
    """The secrets that an operator would get."""
    subprocess.run([ROOT / "docker/make-env.sh"], cwd=directory, check=True)
    return dict(line.split("=", 1) for line in (directory / ".env").read_text().splitlines())


def interpolate(text, values):
    """Compose's `${NAME:-default}` and `${NAME:?error}`, and `$$` for a dollar sign."""

    def value(match):
        name, kind, rest = match.groups()
        if name is None:
            return "$"
        return values[name] if kind == "?" else values.get(name, rest)

    return re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", value, text)


class Deployment:
    """Only addresses and paths differ from the containers', and `SETTINGS`."""

    def __init__(self, directory, airflow_url, store_url, redis_url, **settings):
        self.directory = directory
        self.secrets = make_env(directory)
        self.peak_gb = {}  # by service, with its children
        self._settings = (
            SETTINGS | settings | {"AIRFLOW__OPERATORS__DEFAULT_QUEUE": uuid.uuid4().hex}
        )
        url = sa.make_url(airflow_url).set(drivername="postgresql+psycopg")
        self._airflow = sa.create_engine(url, poolclass=sa.NullPool)
        self._processes = {}
        self._seen = set()
        anywhere = ("127.0.0.1", 0)
        with socket.create_server(anywhere) as one, socket.create_server(anywhere) as other:
            port, reports_port = one.getsockname()[1], other.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self._local = {
            r"://[^@]*@postgres:5432/airflow": airflow_url.removeprefix("postgresql"),
            r"://[^@]*@postgres:5432/bidder": store_url.removeprefix("postgresql"),
            r"^redis://[^@]*@redis:6379/0": redis_url,
            r"^http://(api-server|127\.0\.0\.1):8080": self.url,
            r"^0\.0\.0\.0$": "127.0.0.1",
            r"^8080$": str(port),
            r"\b8081$": str(reports_port),
            r"^/opt/bidder": str(ROOT),
            r"^/etc/bidder": str(directory / "config"),
            r"^/var/lib/bidder": str(directory / "home"),
            r"^/var/log/airflow": str(directory / "logs"),
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # Tasks and solvers start sessions of their own, so process groups would miss them.
        while family := self._family():
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
            for process in self._processes.values():
                process.wait()
            time.sleep(0.2)

    def _family(self):
        """The live processes that descend from a service, also those whose parent has ended."""
        roots = [psutil.Process(p.pid) for p in self._processes.values() if p.poll() is None]
        for root in roots:
            with suppress(psutil.Error):
                self._seen |= {root, *root.children(recursive=True)}
        alive = []
        for process in self._seen:
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def listening(self):
        """The addresses on which any of the processes accepts connections."""
        addresses = set()
        for process in self._family():
            with suppress(psutil.Error):
                sockets = process.net_connections()
                addresses |= {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
        return addresses

    def _localise(self, text):
        text = interpolate(text, self.secrets)
        for pattern, local in self._local.items():
            if match := re.search(pattern, text):
                return text[: match.start()] + local + text[match.end() :]
        return text

    def _environment(self, service, own):
        environment = {
            k: v for k, v in os.environ.items() if not k.startswith(("AIRFLOW", "BIDDER"))
        }
        for key, value in SERVICES[service].get("environment", {}).items():
            environment[key] = self._localise(value)
        return (
            environment
            | self._settings
            | {
                "AIRFLOW_HOME": str(own),
                "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            }
        )

    def is_healthy(self, service, hostname, changes=None):
        """Run the service's health check as the container with this host name would."""
        kind, command = SERVICES[service]["healthcheck"]["test"]
        assert kind == "CMD-SHELL"
        for old, new in (changes or {}).items():
            command = command.replace(old, new)
        environment = self._environment(service, self.directory) | {"HOSTNAME": hostname}
        check = ["sh", "-c", self._localise(command)]
        return subprocess.run(check, env=environment, timeout=300).returncode == 0

    def start(self, service, name=None, arguments=()):
        name = name or service
        own = self.directory / name  # stands for the container's own disk
        own.mkdir()
        environment = self._environment(service, own)
        with (own / "output.log").open("wb") as log:
            self._processes[name] = subprocess.Popen(
                [*map(self._localise, SERVICES[service]["command"]), *arguments],
                cwd=own,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self._processes[name]

    def start_all(self):
        """Migrate, start every service, and wait until a run could begin."""
        init = self.start("init")
        self.wait_for("the migrations", lambda: init.poll() == 0)
        for service in sorted(SERVICES.keys() - {"postgres", "redis", "init", "worker"}):
            self.start(service)
        for name in WORKERS:  # containers would differ by host name
            self.start("worker", name, ["--celery-hostname", name])
        self.wait_for("the API", self.log_in)
        self.wait_for("the workers", lambda: all("ready." in self.output(w) for w in WORKERS))
        errors = "SELECT stacktrace FROM import_error"
        parsed = "SELECT dag_id FROM serialized_dag WHERE dag_id = 'bidder_nightly'"
        self.wait_for("the DAG", lambda: self.column(parsed) or self.column(errors))
        assert self.column(errors) == []

    def log_in(self, password=None):
        account = {"username": "admin", "password": password or self.secrets["ADMIN_PASSWORD"]}
        with suppress(requests.ConnectionError):
            return requests.post(f"{self.url}/auth/token", json=account, timeout=120)

    def _request(self, method, path, body):
        headers = {"Authorization": f"Bearer {self.log_in().json()['access_token']}"}
        url = f"{self.url}/api/v2/dags/bidder_nightly/dagRuns{path}"
        requests.request(method, url, json=body, headers=headers, timeout=120).raise_for_status()

    def _answer(self, portfolio, option):
        query = (
            "SELECT concat_ws('/', run_id, 'taskInstances', task_id, map_index) "
            "FROM hitl_detail JOIN task_instance ON ti_id = id "
            f"WHERE position(' {portfolio} ' in subject) > 0 AND state NOT IN ('running', 'queued')"
        )
        [task] = self.wait_for(f"the approval of {portfolio}", lambda: self.column(query))
        self._request("PATCH", f"/{task}/hitlDetails", {"chosen_options": [option]})

    def run_nightly(self, day, limit_s, answers=()):
        """Trigger a day's bids through the API, answer for some, and return the last state."""
        self._request("POST", "", {"logical_date": None, "conf": {"day": day}})
        for portfolio, option in answers:
            self._answer(portfolio, option)
        ended = "SELECT state FROM dag_run WHERE state IN ('success', 'failed')"
        [state] = self.wait_for("the run", lambda: self.column(ended), limit_s)
        return state

    def column(self, query):
        """The first column of a query to Airflow's database."""
        with self._airflow.connect() as connection:
            return connection.exec_driver_sql(query).scalars().all()

    def cpu_s(self):
        """So far, by service. A process that has ended counts for its parent."""
        return self._by_service(lambda process: sum(process.cpu_times()[:4]))

    def _by_service(self, quantity):
        totals = {}
        for name, service in self._processes.items():
            if service.poll() is None:
                root, totals[name] = psutil.Process(service.pid), 0
                for process in (root, *root.children(recursive=True)):
                    with suppress(psutil.Error):
                        totals[name] += quantity(process)
        return totals

    def output(self, name):
        return (self.directory / name / "output.log").read_text(errors="replace")

    def wait_for(self, what, probe, limit_s=900):
        """The probe's first true result. Fails at once if a service has died."""
        deadline = time.monotonic() + limit_s
        while not (result := probe()):
            self._family()
            for name, gb in self._by_service(lambda each: each.memory_info().rss / 1e9).items():
                self.peak_gb[name] = max(gb, self.peak_gb.get(name, 0))
            for name, process in self._processes.items():
                assert not process.poll(), f"{name} died:\n{self.output(name)[-3000:]}"
            assert time.monotonic() < deadline, f"Gave up on {what}. See {self.directory}."
            time.sleep(1)
        return result
