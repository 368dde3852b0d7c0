"""Secrets are named in the configuration and never written in it."""

import os
from collections.abc import Callable

# Asked in turn when the environment has no such variable. The DAGs add Airflow's connections.
lookups: list[Callable[[str], str | None]] = []


def find_secret(name: str) -> str | None:
    environment: Callable[[str], str | None] = os.environ.get
    for lookup in (environment, *lookups):
        if value := (lookup(name) or "").strip():
            return value
    return None
