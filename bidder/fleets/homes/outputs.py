"""The tables, the surrogates and the manifest."""

import json
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import Files
from bidder.core.paths import folder_name
from bidder.fleets.homes.bid import HELD
from bidder.fleets.homes.model import DECIMALS, Schedules
from bidder.fleets.homes.report import ENVELOPE, Findings
from bidder.fleets.homes.request import Checked
from bidder.fleets.homes.search import components
from bidder.fleets.homes.study import Study
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import bid_file_names

MANIFEST, REPORT = "flexibility.json", "report.html"
NAMES = {
    MANIFEST,
    REPORT,
    *bid_file_names(),
    "surrogates",
    HELD,
} | {
    f"{name}.csv"
    for name in (
        *("trajectories", "envelope", "scenarios"),
        *("schedules", "fleet", "repaired", "repaired-schedules"),
    )
}


def tables(found: Findings) -> Files:
    steps, studies = found.steps, found.studies
    parts = {
        "trajectories": [
            _rows(steps, {"kind": s.kind.name}, "trajectory", **_powers(s, s.found))
            for s in studies
        ],
        "envelope": [
            _rows(
                steps,
                {"kind": s.kind.name},
                lowest_kw=s.trajectories_kw.min(axis=0),
                highest_kw=s.trajectories_kw.max(axis=0),
            ).assign(note="not a feasible set")
            for s in studies
        ],
        "scenarios": [
            _rows(steps, {"kind": s.kind.name}, "scenario", net_load_kw=s.home.net_load_kw)
            for s in studies
        ],
    }
    if group := found.group:
        parts["schedules"], parts["fleet"] = [], []
        for name, plan in group.plans.items():
            parts["schedules"] += _by_kind(steps, {"block": name}, studies, plan.schedules)
            volumes = {n: getattr(plan, n) for n in ("bought_mw", "export_mw", "rounding_mw")}
            parts["fleet"].append(_rows(group.bid.day, {"block": name}, None, **volumes))
    if checked := found.checked:
        powers = {"battery_kw": checked.battery_kw, "heater_kw": checked.heater_kw}
        powers |= {"total_kw": checked.repaired_kw, "requested_kw": checked.requested_kw}
        parts["repaired"] = [_rows(steps, {}, None, **powers)]
        if checked.is_fleet:
            parts["repaired-schedules"] = _by_kind(steps, {}, checked.studies, checked.schedules)
    files = {f"{name}.csv": _csv(frames) for name, frames in parts.items()}
    for study in studies:
        text = json.dumps(study.surrogate.to_data(), separators=(",", ":"), allow_nan=False)
        files[_surrogate_file(study)] = f"{text}\n".encode()
    return files


def _surrogate_file(study: Study) -> str:
    return f"surrogates/{folder_name(study.kind.name)}.json"


def _powers(study: Study, schedules: Schedules) -> dict[str, Floats]:
    return {
        "battery_kw": schedules.battery_kw,
        "heater_kw": np.where(schedules.on, study.home.tank.power_kw, 0.0),
        "total_kw": study.home.total_kw(schedules),
    }


def _by_kind(
    steps: DeliveryDay, labels: Json, studies: Sequence[Study], schedules: Sequence[Schedules]
) -> list[pd.DataFrame]:
    return [
        _rows(
            steps,
            labels | {"kind": study.kind.name},
            None,
            **_powers(study, schedule),
            stored_pv_kw=study.home.mean_stored_kw(schedule.on),
        )
        for study, schedule in zip(studies, schedules, strict=True)
    ]


def _rows(
    day: DeliveryDay, labels: Json, numbered: str | None = None, **columns: Floats
) -> pd.DataFrame:
    """A row for each period of each series. `numbered` names the column that counts the series."""
    values = {name: np.ravel(c).astype(float).round(DECIMALS) + 0.0 for name, c in columns.items()}
    series, period = np.divmod(np.arange(len(next(iter(values.values())))), day.n_periods)
    starts = day.starts.strftime("%Y-%m-%dT%H:%M:%SZ").to_numpy()
    number = {numbered: series + 1} if numbered else {}
    return pd.DataFrame(labels | number | {"start": starts[period]} | values)


def _csv(frames: Iterable[pd.DataFrame]) -> bytes:
    return str(pd.concat(frames).to_csv(index=False, lineterminator="\n")).encode()


def describe(found: Findings) -> Json:
    group = found.group
    return {
        "format": 1,
        "portfolio": found.portfolio,
        "day": str(found.steps),
        "warnings": found.warnings,
        "envelope": ENVELOPE,
        "scenarios": found.settings.scenarios,
        "scenarios_needed": found.settings.needed,
        "kinds": [_kind(study) for study in found.studies],
        "blocks": len(group.bid.blocks) if group else 0,
        "plans": found.plans,
        "check": _check(found.checked, found.steps) if found.checked else None,
    }


def _kind(study: Study) -> Json:
    return {
        "name": study.kind.name,
        "count": study.kind.count,
        "trajectories": len(study.found),
        "components": {str(s): components(study.trajectories_kw, s) for s in (0.5, 0.8)},
        "fresh_share": round(float(study.fresh_shares.mean()), 4),
        "surrogate": _surrogate_file(study),
        "surrogate_errors": {name: vars(errors) for name, errors in study.errors.items()},
    }


def _check(checked: Checked, steps: DeliveryDay) -> Json:
    failure = checked.failure
    return {
        "kind": None if checked.is_fleet else checked.studies[0].kind.name,
        "exact": checked.answer.value,
        "surrogate_accepts": checked.surrogate_accepts,
        "fails_at": f"{steps.starts[failure.step]:%Y-%m-%dT%H:%M:%SZ}" if failure else None,
        "constraint": failure.constraint if failure else None,
        "distance_kwh": round(checked.distance_kwh, DECIMALS),
    }
