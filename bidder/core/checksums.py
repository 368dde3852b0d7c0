"""Checksums of data, and of the code and libraries that a result depends on."""

import ast
import hashlib
import json
import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]
# The libraries whose releases can change a fit or a bid.
_LIBRARIES = (
    "casadi highspy holidays jax jaxlib lightgbm numba numpy pandas pyomo scikit-learn scipy "
    "statsmodels tzdata"
)
# What these do to a result shows in the checksum of the history.
_READERS = ("bidder.data.sources", "bidder.data.store", "bidder.tables")
# It names every model, and a change in one must not discard the fits of the others.
_MODEL_REGISTRY = "bidder.models.registry"


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*parts: Any) -> str:
    """A checksum of JSON-like values."""
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode())


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES.split():
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@cache
def package_checksum() -> str:
    """A checksum of every source file as it is written, which identifies an installation."""
    return sha256(b"".join(path.read_bytes() for path in sorted((_ROOT / "bidder").rglob("*.py"))))


@cache
def code_checksum(module: str) -> str:
    """A checksum of what a module and all that it imports do. Comments and layout don't count."""
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and name != "bidder" and not name.startswith(_READERS):
            found[name], imports = _statements(name)
            waiting += imports
    return digest(found, library_versions())


@cache
def _statements(module: str) -> tuple[str, list[str]]:
    """A checksum of one module's statements, and the modules of this package that it imports.

    Parsing them all takes half a second, so each result is kept beside the module's bytecode.
    """
    if (path := _file(module)) is None:
        return "", []
    source, kept = path.read_bytes(), Path(cache_from_source(path)).with_suffix(".json")
    key = sha256(source + Path(__file__).read_bytes())
    try:
        checksum, names = json.loads(kept.read_bytes())[key]
    except (OSError, ValueError, KeyError):
        checksum, names = _parse(module, source)
        with suppress(OSError):
            kept.parent.mkdir(parents=True, exist_ok=True)
            partial = kept.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps({key: [checksum, names]}))
            partial.replace(kept)
    return checksum, list(filter(_file, names))


def _parse(module: str, source: bytes) -> tuple[str, list[str]]:
    tree, imports = ast.parse(source), list[str]()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bidder"):
            imports += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Constant) and module != _MODEL_REGISTRY:
            named = re.fullmatch(r"(bidder[\w.]+):\w+", str(node.value))  # as registries do
            imports += [named[1]] if named else []
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node, clean=False) is not None :]
        elif isinstance(node, ast.Call):
            node.keywords = [each for each in node.keywords if each.arg != "description"]
    return sha256(ast.dump(tree).encode()), imports


@cache
def _file(module: str) -> Path | None:
    base = _ROOT.joinpath(*module.split("."))
    return next(filter(Path.is_file, [base.with_suffix(".py"), base / "__init__.py"]), None)
