"""A stored fit, and whether the settings, data and pool that it learned from still hold."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from bidder.bidding.model_error import recent_residuals
from bidder.config import Portfolio
from bidder.config.series import (
    INTRADAY_PRICE,
    METERED_SIZE,
    POOL_SIZE,
    SERIES,
    TARIFF,
    series_of,
)
from bidder.core.arrays import Floats, Json
from bidder.core.checksums import digest
from bidder.core.errors import NotEnoughHistory
from bidder.data.archive import Archive
from bidder.data.corrections import LARGE_REVISION, correction
from bidder.data.history import LOAD, History
from bidder.data.ingest import feeds
from bidder.data.store import Record
from bidder.models.base import Fitted
from bidder.models.registry import MODELS, make_model, settings_of

KNOWN_DAYS = 56  # whose load the fit counts as having seen
# By the number of newest days: how far beyond all that their load must lie, as a factor. A sudden
# change must be larger, so that a cold spell is not taken for one.
BEYOND = {7: 1.2, 2: 1.5}
MISSED_SHARE = 0.15  # of a load that lies beyond
LASTING_SHARE = 0.25  # of any load, if every day of a later week is missed to the same side


@dataclass(frozen=True)
class Fit:
    """A fitted model as data."""

    model: str
    day: date  # the delivery day whose view it learned from
    data: Json
    grid: str  # the time grid: the length of a period, and the time zone
    read_at: float  # Unix seconds at which its readings were taken from the store
    settings: Json | None = None  # as `fit_settings` gave them
    basis: str | None = None  # the first release kept a checksum of the settings instead

    @cached_property
    def id(self) -> str:
        return digest(self.model, self.day, self.data)[:12]

    def to_record(self) -> Json:
        names = "grid", "read_at", "settings", "basis"
        return {"fit": self.data} | {name: getattr(self, name) for name in names}

    @classmethod
    def from_record(cls, record: Record, day: date | None = None) -> Self:
        data = record.data
        origin = data.get("read_at", record.created_at), data.get("settings"), data.get("basis")
        return cls(record.model, day or record.day, data["fit"], data["grid"], *origin)


def grid_of(config: Portfolio) -> str:
    """The market's period length and time zone, in words. A fit is of use on no other."""
    return f"{config.market.period_minutes} minutes in {config.market.timezone}"


def data_settings(config: Portfolio) -> Json:
    """The settings that decide what any model learns from, by their key in the portfolio file."""
    settings: Json = {
        f"sources.{series.name}": [feed.identity for feed in feeds(config, series.name)]
        for series in series_of(config.sources.configured())
        if series.revision_scale is not None or series.is_predictor
    }
    for key in ("delays", "checks", "pool"):
        settings[key] = getattr(config, key).model_dump(mode="json", exclude_defaults=True)
    return settings


def fit_settings(config: Portfolio, model: str) -> Json:
    return data_settings(config) | {
        f"models.{name}": settings_of(name, config).model_dump(mode="json", exclude_defaults=True)
        for name in filter(None, [model, MODELS[model].builds_on])
    }


def why_stale(fit: Fit, archive: Archive, day: date) -> str | None:
    """Why `fit` must not bid for `day`, if its settings, its data or the pool have changed."""
    config = archive.config
    if fit.grid != grid_of(config):
        return f"it is for periods of {fit.grid}, and the market now has {grid_of(config)}"
    now = fit_settings(config, fit.model)
    for key in (f"sources.{series.name}" for series in (POOL_SIZE, METERED_SIZE, TARIFF)):
        if (key in now) != (key in (fit.settings or {})):
            return f"{key} has since been {'added' if key in now else 'removed'}"
    for key, then in (fit.settings or {}).items():
        if key not in now:
            continue  # a predictor that was removed is missing, which every model allows for
        # A source that was added corrects nothing by itself. If its values do, that shows below.
        is_source = key.startswith("sources.")
        kept = [each for each in now[key] if each in then] if is_source else now[key]
        if _without_solver_limits(kept) != _without_solver_limits(then):
            return f"{key} has since been changed"
    if fit.basis and fit.basis not in _first_release_checksums(config, fit.model):
        return "its sources, pool or model settings have since been changed"
    lookback_days = make_model(fit.model, config).lookback_days
    if found := correction(archive, fit.read_at, fit.day, lookback_days, day):
        return found
    with suppress(NotEnoughHistory):  # without load there is nothing to compare, and no bid
        return resized(archive, fit.day, day) if fit.day < day else None
    return None


def _without_solver_limits(settings: Any) -> Any:
    """The settings less Ipopt's iteration limit, which varies by release and spoils no fit."""
    if not isinstance(settings, dict):
        return settings
    return {key: value for key, value in settings.items() if key != "nlp_iterations"}


def why_unusable(fit: Fit, archive: Archive, day: date) -> str | None:
    """`why_stale`, or that the load has left the fit behind. It runs the model, which may hang."""
    if (stale := why_stale(fit, archive, day)) or fit.day >= day:
        return stale
    with suppress(NotEnoughHistory):
        fitted = make_model(fit.model, archive.config).load(fit.data)
        return left_behind(fitted, archive, fit.day, day)
    return None


def _first_release_checksums(config: Portfolio, model: str) -> list[str]:
    """The checksums that the first release would have stored as `basis` for these settings."""
    block = settings_of(model, config)
    own = block.model_dump(exclude={"past_midnight"})  # a later key
    if "nlp_iterations" in own.keys() - block.model_fields_set:
        own["nlp_iterations"] = 30  # that release's default
    settings = own, config.pool.model_dump()
    first = [s.name for s in SERIES if not s.is_stated and s != INTRADAY_PRICE]
    known = [feed for feed in feeds(config) if feed.series in first]
    return [
        digest([f.identity for f in known if f.series != left_out], *settings, hindsight)
        for left_out in (None, "imbalance_price")
        for hindsight in (False, True)
    ]


def resized(archive: Archive, fit_day: date, day: date) -> str | None:
    """How meters that joined or left have rescaled the history of a fit, if by much."""
    now = archive.view(day)
    then = archive.view(fit_day).as_learned(now.size, False)  # a fit follows a stated size
    days = [then.last_metered_day.shift(-back) for back in range(KNOWN_DAYS)]
    old_kw, new_kw = (np.abs(np.hstack([v.values(LOAD, d) for d in days])) for v in (then, now))
    if not (both := (old_kw > 0) & np.isfinite(new_kw)).any():
        return None
    ratio = float(np.median(new_kw[both] / old_kw[both]))
    if abs(ratio - 1) <= LARGE_REVISION:
        return None
    return f"the pool is now {ratio:.2f} times the size that it learned from"


def left_behind(fitted: Fitted, archive: Archive, fit_day: date, day: date) -> str | None:
    """How the load has moved away from an earlier fit, if it has. This runs the model.

    A fit that follows a change, by the weather or by recent readings, is still right.
    """
    now = archive.view(day)
    by_day = [(now.values(LOAD, each), kw) for each, kw in recent_residuals(fitted, now)]
    metered_kw = np.array([np.nanmean(np.abs(kw)) for kw, _ in by_day])
    modelled_kw = np.array([np.nanmean(np.abs(kw - residual_kw)) for kw, residual_kw in by_day])
    seen_kw = _daily_kw(archive.view(fit_day).as_learned(now.size, False), KNOWN_DAYS)
    for days, factor in BEYOND.items():
        if min(len(seen_kw), len(by_day)) < days:
            continue
        level_kw, fit_kw = metered_kw[:days].mean(), modelled_kw[:days].mean()
        levels_kw = np.convolve(seen_kw, np.ones(days) / days, "valid")
        is_beyond = not levels_kw.min() / factor <= level_kw <= levels_kw.max() * factor
        # A miss of days that the fit learned from is no news.
        is_new_week = days == max(BEYOND) and (day - fit_day).days >= days
        is_lasting = is_new_week and abs(np.sign(metered_kw - modelled_kw).sum()) == days
        if not (is_beyond or is_lasting):
            continue
        share = MISSED_SHARE if is_beyond else LASTING_SHARE
        if abs(level_kw - fit_kw) / share > level_kw:
            return (
                f"the pool has moved away from the load that it learned from: the last {days} "
                f"metered days average {level_kw / 1000:.4g} MW, and it gives {fit_kw / 1000:.4g}"
            )
    return None


def _daily_kw(history: History, days: int) -> Floats:
    """The mean gross load of the newest metered days, newest first, less those half missing."""
    by_day = (history.values(LOAD, history.last_metered_day.shift(-n)) for n in range(days))
    return np.array([np.nanmean(np.abs(kw)) for kw in by_day if np.isfinite(kw).mean() >= 0.5])
