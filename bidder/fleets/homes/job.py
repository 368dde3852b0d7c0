"""Work out what the homes can follow on one day, and write its files."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.config.homes import STEP_MINUTES, Homes
from bidder.core.atomic_files import Files, holds, publish_files, require_folder, require_own_folder
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.core.paths import folder_name, home
from bidder.core.progress import Progress
from bidder.fleets.homes.bid import make_fleet_bid
from bidder.fleets.homes.net_load import read_profile, read_quantiles
from bidder.fleets.homes.outputs import MANIFEST, NAMES, REPORT, describe, tables
from bidder.fleets.homes.report import Findings, homes_report
from bidder.fleets.homes.request import answer
from bidder.fleets.homes.scenarios import Forecast
from bidder.fleets.homes.study import search_kind, study
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import block_file_names


@dataclass(frozen=True)
class FlexibilityResult:
    directory: Path
    day: date
    files: list[str]
    warnings: list[str]
    findings: Findings
    offer_failed: bool  # the first warning says why


def run_flexibility(
    config: Portfolio,
    *,
    day: date | None = None,
    check: Path | None = None,
    kind: str | None = None,
    fleet: bool = False,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> FlexibilityResult:
    """Search, learn, check and offer, as `bidder flexibility` does."""
    if (settings := config.homes) is None:
        raise InputError(f"{config.path} has no `homes` block. See docs/homes.md for an example.")
    asked = _asked_kinds(settings, check, kind, fleet)
    require_folder(out)
    day = day or config.market.day_after(datetime.now(UTC))
    directory = (out or home() / "flexibility" / folder_name(config.name) / str(day)).absolute()
    require_own_folder(directory, MANIFEST)

    steps = DeliveryDay(day, config.market.timezone, STEP_MINUTES)
    forecasts, warnings = [], []
    for index, each in enumerate(settings.kinds):
        key = f"homes.kinds.{index}.net_load"
        levels, net_load_kw, notes = read_quantiles(each.net_load, key, config, steps)
        forecasts.append(Forecast(levels, net_load_kw))
        warnings += notes
    profile = read_profile(check, config, steps) if check else None

    searched = []
    for each, forecast in zip(settings.kinds, forecasts, strict=True):
        progress(f"Searching trajectories for '{each.name}'")
        searched.append(search_kind(each, forecast, settings, steps))
        if (count := len(searched[-1].found)) < settings.trajectories:
            warnings.append(
                f"The search found only {count:,} of the {settings.trajectories:,} distinct "
                f"trajectories for '{each.name}'. Such a home has little freedom on this day."
            )
    offer = make_fleet_bid(config, day, searched, progress)
    studies, checked = [study(each, progress) for each in searched], None
    if profile:
        progress("Checking the profile")
        total_kw, heater_kw, notes = profile
        plans = offer.group.plans.values() if offer.group else []
        known = [plan.schedules[asked] for plan in plans]
        checked = answer(studies[asked], total_kw, heater_kw, fleet, known)
        warnings += notes
    warnings = list(dict.fromkeys([*offer.warnings, *warnings]))
    findings = Findings(
        config.name,
        config.market,
        settings,
        steps,
        studies,
        offer.group,
        checked,
        warnings,
        offer.failed,
    )
    if shaky := [
        p["fresh_share"] for p in findings.plans if p["fresh_share"] < settings.feasible_share
    ]:
        warnings.append(
            f"{len(shaky)} of the {len(findings.plans)} offered profiles hold in less than "
            f"homes.feasible_share of fresh scenarios, the worst in {min(shaky):.0%}. More "
            "homes.scenarios would help."
        )

    progress("Writing")
    files = offer.files | tables(findings)
    checksums = {name: sha256(content) for name, content in files.items()}
    manifest = describe(findings) | {
        "fallback": offer.fallback,
        "notes": offer.notes,
        "sha256": checksums,
    }
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    files |= {MANIFEST: text.encode(), REPORT: homes_report(findings).encode()}
    remarks = _write(directory, files)
    if offer.group and config.market.gate(day) < datetime.now(UTC) < steps.start:
        remarks.append("Gate closure has passed, so this offer is late.")
    return FlexibilityResult(directory, day, [*files], warnings + remarks, findings, offer.failed)


def _asked_kinds(settings: Homes, check: Path | None, kind: str | None, fleet: bool) -> slice:
    names = [each.name for each in settings.kinds]
    if check is None and (kind is not None or fleet):
        raise InputError("--kind and --fleet say whose profile --check holds. Add --check FILE.")
    if kind is None:
        if check and not fleet and len(names) > 1:
            raise InputError(
                f"--check: say whose profile it is. Add --fleet, or --kind with one of: "
                f"{', '.join(names)}."
            )
        return slice(None)
    if fleet:
        raise InputError("A profile is for one home (--kind) or for all (--fleet), not both.")
    if kind not in names:
        raise InputError(f"--kind: there is no kind '{kind}'. {near_miss(kind, names)}")
    return slice(names.index(kind), names.index(kind) + 1)


def _write(directory: Path, files: Files) -> list[str]:
    """Returns a warning if this replaces blocks that differ."""
    earlier = [name for name in block_file_names() if (directory / name).exists()]
    replaced = not holds(directory, {name: files.get(name, b"") for name in earlier})
    publish_files(directory, files, NAMES, MANIFEST)
    warning = (
        "These files replace other blocks, which are now in previous/. If those were submitted, "
        "cancel them, or their volume is bought twice."
    )
    return [warning] if replaced else []
