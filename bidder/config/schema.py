"""The JSON Schema of a portfolio file, with which editors complete and check one."""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from bidder.config.base import Section
from bidder.config.files import FileSource, SqlSource
from bidder.config.portfolio import Portfolio
from bidder.config.providers import PROVIDERS
from bidder.config.series import SERIES
from bidder.core.atomic_files import write_atomically

SCHEMA_FILE = "portfolio.schema.json"
_SOURCE = {"$ref": "#/$defs/Source"}
_NUMBER = {"type": "number"}


def portfolio_schema() -> dict[str, Any]:
    """The schema of a file as written. The loaded form is narrower: it has lists and presets."""
    kinds: list[type[Section]] = [FileSource, SqlSource, *PROVIDERS.values()]
    every: list[type[Section]] = [Portfolio, *kinds]
    blocks = models_json_schema([(kind, "validation") for kind in every])[1]["$defs"]
    blocks["Source"] = {"anyOf": [{"$ref": f"#/$defs/{kind.__name__}"} for kind in kinds]}
    blocks["Market"]["required"] = ["preset"]
    keys = blocks["Thermostats"]["properties"]
    for name in ("capacitance_kwh_c", "resistance_c_kw", "rated_power_kw", "cop"):
        keys[name]["anyOf"] = [_NUMBER, _numbers(2)]
    keys["other_load_kw"]["anyOf"] = [_NUMBER, _numbers(24), {"$ref": "#/$defs/FileSource"}]
    keys["other_load_kw"]["default"] = 0
    root = blocks.pop("Portfolio") | {"description": "A portfolio file of bidder."}
    root["properties"]["adjustments"]["anyOf"].insert(0, {"type": "string"})
    of_a_pool = {"sources": {"required": [series.name for series in SERIES if series.required]}}
    root["if"] = {"not": {"required": ["pools"]}}
    root["then"] = {"required": ["sources"], "properties": of_a_pool}
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": blocks}
    return dict(_as_written(schema))


def schema_text() -> str:
    return json.dumps(portfolio_schema(), indent=2, ensure_ascii=False) + "\n"


def write_portfolio_file(path: Path, text: str) -> None:
    """Write a portfolio file, its schema beside it, and the line by which editors find that."""
    write_atomically(path.with_name(SCHEMA_FILE), schema_text().encode())
    write_atomically(path, f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}".encode())


def _numbers(count: int) -> dict[str, Any]:
    return {"type": "array", "items": _NUMBER, "minItems": count, "maxItems": count}


def _as_written(node: Any) -> Any:
    if isinstance(node, list):
        return [_as_written(each) for each in node]
    if not isinstance(node, dict):
        return node
    node = {key: _as_written(value) for key, value in node.items() if key != "title"}
    if node.get("items") == _SOURCE:  # one block needs no list around it
        many = {"type": node.pop("type"), "items": node.pop("items")}
        node["anyOf"] = [_SOURCE, many]
    if "$ref" in node:
        node.pop("default", None)  # each of the block's keys has its own
    if node.get("format") == "time":
        del node["format"]
        node |= {"pattern": r"^\d?\d:\d\d(:\d\d)?$", "default": node["default"][:5]}
    if node == {"type": "string"}:  # such as a meter's number, which needs no quotes
        node["type"] = ["string", "number"]
    return node
