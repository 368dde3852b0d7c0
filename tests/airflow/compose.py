"""Run the services of docker/compose.yaml as plain processes, with its commands and settings."""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from tests.support import ROOT

SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]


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
    """Only addresses and paths differ from the containers', and the `settings` given."""

    def __init__(self, directory, airflow_url, store_url, redis_url, settings):
        self.directory = directory
        self.secrets = make_env(directory)
        self._settings = settings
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

    def output(self, name):
        return (self.directory / name / "output.log").read_text(errors="replace")

    def wait_for(self, what, probe, limit_s=900):
        """The probe's first true result. Fails at once if a service has died."""
        deadline = time.monotonic() + limit_s
        while not (result := probe()):
            self._family()
            for name, process in self._processes.items():
                assert not process.poll(), f"{name} died:\n{self.output(name)[-3000:]}"
            assert time.monotonic() < deadline, f"Gave up on {what}. See {self.directory}."
            time.sleep(1)
        return result
