"""Read a portfolio file, and say where it is wrong."""

import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from bidder.config.code_pages import decode_code_page
from bidder.config.pools import misplaced_keys, why_no_part, with_pools
from bidder.config.portfolio import Portfolio
from bidder.core.errors import InputError
from bidder.core.paths import read_at_most

UNKNOWN = "???"  # what a draft has in place of a value that the user must give
MAX_BYTES = 1_000_000
# These also hold once the aliases are expanded.
LIMITS = {
    "YAML aliases": 100,
    "levels of nesting": 20,
    "values": 50_000,
    "characters": MAX_BYTES,
}


class _Loader(yaml.SafeLoader):
    """YAML without the 1.1 surprises: `12:00` is not 720, `010` not 8 and `NO` not false."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _plain_scalar(loader: _Loader, node: yaml.ScalarNode) -> Any:
    """Leave all but plain integers and true or false as text, for the key's own type to read."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,99})", node.value):
        return int(node.value)
    return {"true": True, "false": False}.get(node.value.lower(), node.value)


for _tag in ("int", "float", "bool", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _plain_scalar)


def load_config(path: str | Path) -> Portfolio:
    """Read and check a portfolio file.

    Args:
        path: The YAML file. Paths inside it are relative to its folder.

    Returns:
        The portfolio, to pass to `run`, `run_backtest` or `run_dispatch`.

    Raises:
        InputError: The file cannot be read or is not valid. The message names the line and key.
    """
    portfolio, text = _load_one(path := Path(path))
    if not portfolio.pools:
        return portfolio

    def refusal(keys: list[Any], message: str) -> InputError:
        problem = {"loc": keys, "type": "value_error", "msg": message}
        return InputError(_explain(path, yaml.compose(text, _Loader), problem))

    if misplaced := misplaced_keys(portfolio):
        raise refusal(misplaced[0], "a portfolio of pools has none. Move it to a pool's file")
    pools: list[Portfolio] = []
    for number, name in enumerate(portfolio.pools):
        try:
            pool = _load_one(path.parent / name)[0]
        except InputError as error:
            raise refusal(["pools", number], str(error)) from None
        if problem := why_no_part(pool, portfolio, pools):
            raise refusal(["pools", number], problem)
        pools.append(pool)
    return with_pools(portfolio, pools)


def listed_pools(path: Path) -> list[Path]:
    """The files that a portfolio file lists under `pools`, whatever else is wrong with it."""
    with suppress(InputError, yaml.YAMLError, RecursionError, AttributeError, TypeError):
        _require_bounded(text := _read_text(path), path)
        names = yaml.load(text, _Loader).get("pools") or []
        names = [names] if isinstance(names, str) else names
        return [path.parent / name for name in names if "\0" not in name]
    return []


def _load_one(path: Path) -> tuple[Portfolio, str]:
    """One file's own keys, and its text."""
    text = _read_text(path)
    try:
        _require_bounded(text, path)
        data = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: this is not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not a YAML text file.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold the keys name, market and sources. See `bidder init`.")
    if UNKNOWN in text and (lines := _left_to_fill_in(text)):
        raise InputError("\n".join(f"{path}, {line}" for line in lines))
    try:
        portfolio = Portfolio.model_validate(data)
    except ValidationError as error:
        root = yaml.compose(text, _Loader)
        problems = [_explain(path, root, dict(problem)) for problem in error.errors()]
        raise InputError("\n".join(dict.fromkeys(problems))) from None
    portfolio._path = path.absolute()
    return portfolio, text


def _require_bounded(text: str, path: Path) -> None:
    """Check the text against `LIMITS` without expanding it, and name the first line beyond one."""
    total, aliases = Counter[str](), 0
    anchored: dict[str | None, Counter[str]] = {}  # the values and characters under each anchor
    parents: list[tuple[str | None, Counter[str]]] = []  # each with the total before it
    for event in yaml.parse(text):
        place = f"{path}, line {event.start_mark.line + 1}" if event.start_mark else path
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in parents):
                raise InputError(f"{place}: the YAML alias *{event.anchor} lies in its own anchor.")
            total.update(anchored.get(event.anchor))
            aliases += 1
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = Counter(values=1, characters=len(event.value))
            total.update(anchored[event.anchor])
        elif isinstance(event, yaml.CollectionStartEvent):
            parents.append((event.anchor, total.copy()))
            total.update(values=1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = parents.pop()
            anchored[anchor] = total - before
        counts = {"YAML aliases": aliases, "levels of nesting": len(parents), **total}
        if what := next((each for each in counts if counts[each] > LIMITS[each]), None):
            repeats = ", with those that its aliases repeat" if aliases and what in total else ""
            raise InputError(f"{place}: the file has more than {LIMITS[what]:,} {what}{repeats}.")


def _left_to_fill_in(text: str) -> list[str]:
    scalars = (token for token in yaml.scan(text) if isinstance(token, yaml.ScalarToken))
    numbers = [each.start_mark.line for each in scalars if each.plain and each.value == UNKNOWN]
    lines = text.splitlines()
    return [f"line {n + 1}: replace the {UNKNOWN} in `{lines[n].strip()}`" for n in numbers]


def _read_text(path: Path) -> str:
    try:
        content = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read the configuration {path}: {error.strerror}.") from None
    if content is None:
        raise InputError(f"{path} is larger than {MAX_BYTES:,} bytes. Is it the portfolio file?")
    try:
        text = content.decode(json.detect_encoding(content))  # UTF-8, 16 or 32, marked or not
    except UnicodeDecodeError:
        text = decode_code_page(content, path)
    # Editors and web pages bring in tabs and no-break spaces, which YAML does not take as indents.
    lines = text.rstrip("\x1a\0").replace("\xa0", " ").splitlines()
    return "\n".join(line.expandtabs(2).rstrip() for line in lines) + "\n"


def _explain(path: Path, root: Any, problem: dict[str, Any]) -> str:
    keys = list(problem["loc"])
    if problem["type"] == "unknown_key":
        keys.append(problem["ctx"]["key"])
    message = {
        "missing": "this key is required",
        "model_type": "expected a block of keys here",
    }.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    end = "" if message.endswith((".", "?")) else "."
    return f"{path}, line {_line(root, keys)}: {'.'.join(map(str, keys))}: {message}{end}"


def _line(node: yaml.Node, keys: list[Any]) -> int:
    """The line of the deepest of these nested keys that the file has."""
    line = node.start_mark.line
    for key in keys:
        if isinstance(node, yaml.MappingNode):
            for name, value in node.value:
                if name.value == key:
                    line, node = name.start_mark.line, value
                    break
        elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
            node = node.value[key]
            line = node.start_mark.line
    return int(line) + 1
