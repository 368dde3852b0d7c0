"""Look up the secrets that a configuration names, and keep them out of messages."""

import os
import re
from collections.abc import Callable

# Asked in turn when the environment has no such variable. The DAGs add Airflow's connections.
lookups: list[Callable[[str], str | None]] = []
_found: set[str] = set()


def find_secret(name: str) -> str | None:
    environment: Callable[[str], str | None] = os.environ.get
    for lookup in (environment, *lookups):
        if value := (lookup(name) or "").strip():
            _found.add(value)
            return value
    return None


def redact(text: str) -> str:
    """`text` without any secret that this process has looked up, or any password in a URL."""
    for secret in sorted(_found, key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return re.sub(r"(://[^\s:/@]*:)\S+@", r"\1[secret]@", text)
