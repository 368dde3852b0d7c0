"""Write the JSON Schema, and the manual's page of configuration keys, from the code."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bidder.config.schema import SCHEMA_FILE, portfolio_schema, schema_text

ROOT = Path(__file__).parents[1]
INTRODUCTION = """\
# Configuration

A portfolio is one YAML file, and [the examples](../../config/README.md) show whole ones. Paths are
relative to it, and an unknown key is an error. Each key's default is in brackets.
`python scripts/write_reference.py` writes this page from the schema.
"""
# Each kind of source lists only the keys that it adds to those of the heading before it.
SOURCES = {
    "A file": ("FileSource", None),
    "A query, which takes a file's keys for columns too": ("SqlSource", "FileSource"),
    "Open-Meteo": ("OpenMeteoSource", None),
    "ENTSO-E, which takes Open-Meteo's keys for requests too": ("EntsoeSource", "OpenMeteoSource"),
    "Energi Data Service, which takes Open-Meteo's keys for requests too": (
        "EnergiDataServiceSource",
        "OpenMeteoSource",
    ),
}


def page() -> str:
    schema = portfolio_schema()
    blocks, lines = schema["$defs"], [INTRODUCTION]
    plain = {k: v for k, v in schema["properties"].items() if not _block_name(v)}
    lines += _keys(schema | {"properties": plain}, blocks, {})
    for key, value in schema["properties"].items():
        if name := _block_name(value):
            lines += ["", f"## {key}", "", value["description"], ""]
            lines += _keys(blocks[name], blocks, _inherited(name, blocks))
        for title, (name, base) in SOURCES.items() if key == "sources" else ():
            lines += ["", f"### {title}", ""]
            lines += _keys(blocks[name], blocks, blocks[base]["properties"] if base else {})
    return "\n".join(lines) + "\n"


def _keys(block: Any, blocks: Any, known: Any, indent: str = "") -> Iterator[str]:
    for key, value in block["properties"].items():
        if known.get(key) == value:
            continue
        default = "required" if key in block.get("required", ()) else _default(value)
        choices = value.get("enum") or value.get("anyOf", [{}])[0].get("enum")
        choices = choices or value.get("items", {}).get("enum") or value.get("const")
        text = value["description"]
        if isinstance(choices, list):
            text += f" Choices: {', '.join(f'`{each}`' for each in choices)}."
        elif choices:
            default = choices
        yield f"{indent}- `{key}`{f' ({default})' if default else ''}: {text}"
        if (name := _block_name(value)) and name != "Awards":
            yield from _keys(blocks[name], blocks, _inherited(name, blocks), indent + "  ")


def _inherited(name: str, blocks: Any) -> Any:
    return (
        blocks["FileSource"]["properties"]
        if name in ("Awards", "NetLoad", "ScenarioSettings")
        else {}
    )


def _default(value: Any) -> str:
    default = value.get("default")
    if default in (None, "", [], {}):
        return ""
    return json.dumps(default).replace('"', "").strip("[]")


def _block_name(value: Any) -> str | None:
    """That of the one block which this key holds, alone or in a list."""
    options = [each for each in value.get("anyOf", [value]) if each.get("type") != "null"]
    options = [each for each in options if each.get("type") != ["string", "number"]]  # a path alone
    reference = options[0].get("items", options[0]).get("$ref", "") if len(options) == 1 else ""
    return str(reference).removeprefix("#/$defs/") or None


def generated() -> dict[Path, str]:
    return {
        ROOT / "config" / SCHEMA_FILE: schema_text(),
        ROOT / "docs/reference/configuration.md": page(),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
