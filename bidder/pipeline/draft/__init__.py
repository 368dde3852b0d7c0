"""Draft a portfolio file from a meter export and an area."""

import os
from importlib.resources import files
from pathlib import Path
from string import Template

from bidder.config.base import same_clock
from bidder.config.exchanges import NordPool
from bidder.config.schema import write_portfolio_file
from bidder.core.atomic_files import require_new_files
from bidder.data.sources.survey import survey
from bidder.data.sources.survey.printing import block_lines, comment_lines, flow
from bidder.pipeline.draft.areas import Area, Place, find_area, pool_area


def write_draft(directory: Path, meter: Path, area_name: str) -> tuple[Path, list[str], list[str]]:
    """Write the draft. Return its path, how the meter was read, and what is left to fill in."""
    (code, area), path = find_area(area_name), directory / "portfolio.yaml"
    require_new_files(directory, [path])
    draft = survey(meter, "load", area=pool_area(code))
    if not meter.is_absolute():
        draft.block["file"] = os.path.relpath(meter.resolve(), directory.resolve())
    read = list(comment_lines(draft.outcome))
    load = ["  load:", *block_lines(draft, "    ")]
    text = Template(files(__package__).joinpath("portfolio.yaml").read_text("utf-8")).substitute(
        name=flow(directory.resolve().name or code),
        area=code,
        clock=_clock(area),
        load="\n".join(load),
        prices=_prices(code, area),
        towns=_sites(area.towns, "      "),
        wind=_sites(area.wind, "        "),
    )
    write_portfolio_file(path, text)

    left = [f"Set sources.load.{key}: {unknown.hint}." for key, unknown in draft.unknowns()]
    if "Refused" in dict(draft.outcome):
        left.append("Correct sources.load, since the reader refused the draft above.")
    if not area.free_prices:
        left.append("Put your ENTSO-E security token in the environment variable ENTSOE_TOKEN.")
    return path, [line.removeprefix("# ") for line in read], left


def _clock(area: Area) -> str:
    if same_clock(area.timezone, NordPool.day_timezone):
        return f"timezone: {area.timezone}"
    return f"local_timezone: {area.timezone}  # Nord Pool's day begins at 01:00 on this clock"


def _prices(code: str, area: Area) -> str:
    if not area.free_prices:
        return "  price:\n    provider: entsoe          # the token is in $ENTSOE_TOKEN"
    lines = ["  price:", "    provider: energidataservice"]
    lines += [f"    area: {area.free_prices}"] * (area.free_prices != code)
    lines += ["  imbalance_price:", "    provider: energidataservice"] * code.startswith("DK")
    return "\n".join(lines)


def _sites(places: tuple[Place, ...], indent: str) -> str:
    return "\n".join(f"{indent}- {{latitude: {n}, longitude: {e}}}" for n, e in places)
