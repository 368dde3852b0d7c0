"""Checksums of data and of the installation, and the versions of the numerical libraries."""

import hashlib
import json
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]
_LIBRARIES = (
    "casadi chronos-forecasting highspy holidays jax jaxlib lightgbm numba numpy pandas pyomo "
    "scikit-learn scipy statsmodels torch tzdata"
)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*parts: Any) -> str:
    """A checksum of JSON-like values."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())


@cache
def library_versions() -> dict[str, str]:
    """The installed versions of Python and of the libraries that can change a result."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES.split():
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@cache
def package_checksum() -> str:
    """A checksum of every source file as it is written, which identifies an installation."""
    return sha256(b"".join(path.read_bytes() for path in sorted((_ROOT / "bidder").rglob("*.py"))))
