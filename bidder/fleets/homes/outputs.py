"""The content of the homes' output files: tables, surrogates, manifest and report."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import Files
from bidder.core.checksums import sha256
from bidder.core.paths import folder_name
from bidder.fleets.homes.analysis import KindAnalysis
from bidder.fleets.homes.bid import FleetBid
from bidder.fleets.homes.held_out import ERRORS
from bidder.fleets.homes.model import DECIMALS, Schedules
from bidder.fleets.homes.report import ENVELOPE, HomesReview, homes_report
from bidder.fleets.homes.request import ProfileCheck
from bidder.fleets.homes.search import components
from bidder.market.days import DeliveryDay
from bidder.market.volumes import volume_range_mw
from bidder.operations.outputs import UTC_FORMAT, csv_file
from bidder.orders.kinds import HELD, HOMES
from bidder.orders.manifest import HeldBid, OrderManifest
from bidder.orders.publishing import NewOrder
from bidder.reports.page import report_or_notice

_TABLES = "trajectories envelope scenarios schedules fleet repaired repaired-schedules"
OTHER_NAMES = {"surrogates", *(f"{name}.csv" for name in _TABLES.split())}


class HomesManifest(OrderManifest):
    """The content of flexibility.json."""

    kind = HOMES

    held: list[HeldBid]
    envelope: str
    scenarios: int
    scenarios_needed: int
    kinds: list[Json]
    blocks: int
    plans: list[Json]
    check: Json | None


def homes_order(review: HomesReview, bid: FleetBid) -> NewOrder[HomesManifest]:
    """The day's files, ready to be published."""
    files, group, now = bid.files | _tables(review), review.group, datetime.now(UTC)
    gate = review.market.gate(review.steps.date)
    manifest = HomesManifest(
        portfolio=review.portfolio,
        day=review.steps.date,
        created_at=now,
        gate_closure=gate,
        late=now > gate,
        replay=now >= review.steps.start,
        fallback=bid.fallback,
        held=[HeldBid(folder=HELD, reason=bid.held_because)] if bid.held_because else [],
        warnings=review.warnings,
        notes=bid.notes,
        market=review.market.model_dump(mode="json"),
        volume_range_mw=volume_range_mw(group.bid).round(9).tolist() if group else None,
        sha256={name: sha256(content) for name, content in files.items()},
        envelope=ENVELOPE,
        scenarios=review.settings.scenarios,
        scenarios_needed=review.settings.needed,
        kinds=[_kind(analysis) for analysis in review.analyses],
        blocks=len(group.bid.blocks) if group else 0,
        plans=review.plans,
        check=_check(review.checked, review.steps) if review.checked else None,
    )
    return NewOrder(manifest.signed(), files, OTHER_NAMES, partial(_report, review))


def _report(review: HomesReview, manifest: HomesManifest) -> tuple[HomesManifest, bytes]:
    return manifest, report_or_notice(
        lambda: homes_report(replace(review, warnings=manifest.warnings)),
        manifest.warnings,
        [*manifest.warnings],
        lambda: manifest.model_dump(mode="json"),
    )


def _tables(found: HomesReview) -> Files:
    steps, analyses = found.steps, found.analyses
    parts = {
        "trajectories": [
            _rows(steps, {"kind": s.kind.name}, "trajectory", **_powers(s, s.found))
            for s in analyses
        ],
        "envelope": [
            _rows(
                steps,
                {"kind": s.kind.name},
                lowest_kw=s.trajectories_kw.min(axis=0),
                highest_kw=s.trajectories_kw.max(axis=0),
            ).assign(note="not a feasible set")
            for s in analyses
        ],
        "scenarios": [
            _rows(steps, {"kind": s.kind.name}, "scenario", net_load_kw=s.home.net_load_kw)
            for s in analyses
        ],
    }
    if group := found.group:
        parts["schedules"], parts["fleet"] = [], []
        for name, plan in group.plans.items():
            parts["schedules"] += _by_kind(steps, {"block": name}, analyses, plan.schedules)
            volumes = {n: getattr(plan, n) for n in ("bought_mw", "export_mw", "rounding_mw")}
            parts["fleet"].append(_rows(group.bid.day, {"block": name}, None, **volumes))
    if checked := found.checked:
        powers = {"battery_kw": checked.battery_kw, "heater_kw": checked.heater_kw}
        powers |= {"total_kw": checked.repaired_kw, "requested_kw": checked.requested_kw}
        parts["repaired"] = [_rows(steps, {}, None, **powers)]
        if checked.is_fleet:
            parts["repaired-schedules"] = _by_kind(steps, {}, checked.analyses, checked.schedules)
    files = {
        f"{name}.csv": csv_file(pd.concat(frames, ignore_index=True), DECIMALS)
        for name, frames in parts.items()
    }
    for analysis in analyses:
        # The file travels alone, so its reader needs the error rates in it.
        data = {"errors": _errors(analysis)} | analysis.surrogate.to_data()
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
        files[_surrogate_file(analysis)] = f"{text}\n".encode()
    return files


def _surrogate_file(analysis: KindAnalysis) -> str:
    return f"surrogates/{folder_name(analysis.kind.name)}.json"


def _powers(analysis: KindAnalysis, schedules: Schedules) -> dict[str, Floats]:
    return {
        "battery_kw": schedules.battery_kw,
        "heater_kw": np.where(schedules.on, analysis.home.tank.power_kw, 0.0),
        "total_kw": analysis.home.total_kw(schedules),
    }


def _by_kind(
    steps: DeliveryDay,
    labels: Json,
    analyses: Sequence[KindAnalysis],
    schedules: Sequence[Schedules],
) -> list[pd.DataFrame]:
    return [
        _rows(
            steps,
            labels | {"kind": analysis.kind.name},
            None,
            **_powers(analysis, schedule),
            stored_pv_kw=analysis.home.mean_stored_kw(schedule.on),
        )
        for analysis, schedule in zip(analyses, schedules, strict=True)
    ]


def _rows(
    day: DeliveryDay, labels: Json, numbered: str | None = None, **columns: Floats
) -> pd.DataFrame:
    """A row for each period of each series. `numbered` names the column that counts the series."""
    values = {name: np.ravel(c).astype(float) for name, c in columns.items()}
    series, period = np.divmod(np.arange(len(next(iter(values.values())))), day.n_periods)
    starts = day.starts.strftime(UTC_FORMAT).to_numpy()
    number = {numbered: series + 1} if numbered else {}
    return pd.DataFrame(labels | number | {"start": starts[period]} | values)


def _kind(analysis: KindAnalysis) -> Json:
    return {
        "name": analysis.kind.name,
        "count": analysis.kind.count,
        "trajectories": len(analysis.found),
        "components": {str(s): components(analysis.trajectories_kw, s) for s in (0.5, 0.8)},
        "fresh_share": round(float(analysis.fresh_shares.mean()), 4),
        "surrogate": _surrogate_file(analysis),
        "surrogate_errors": _errors(analysis),
    }


def _errors(analysis: KindAnalysis) -> Json:
    return {
        name: vars(errors) | {"percent": errors.percent, "meaning": ERRORS[name]}
        for name, errors in analysis.errors.items()
    }


def _check(checked: ProfileCheck, steps: DeliveryDay) -> Json:
    failure = checked.failure
    return {
        "kind": None if checked.is_fleet else checked.analyses[0].kind.name,
        "exact": checked.answer.value,
        "surrogate_accepts": checked.surrogate_accepts,
        "fails_at": steps.starts[failure.step].strftime(UTC_FORMAT) if failure else None,
        "constraint": failure.constraint if failure else None,
        "distance_kwh": round(checked.distance_kwh, DECIMALS),
    }
