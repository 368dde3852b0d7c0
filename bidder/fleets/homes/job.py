"""The job behind `bidder flexibility`: search, bid, check a profile and write the day's files."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.base import near_miss
from bidder.config.homes import STEP_MINUTES, Homes
from bidder.config.market import Market
from bidder.core.atomic_files import REPORT
from bidder.core.errors import InputError
from bidder.core.logs import Progress
from bidder.fleets.homes.analysis import KindTrajectories, analyse_kind, search_kind
from bidder.fleets.homes.bid import make_fleet_bid
from bidder.fleets.homes.net_load import NetLoadForecast, read_profile, read_quantiles
from bidder.fleets.homes.outputs import homes_order
from bidder.fleets.homes.report import HomesReview
from bidder.fleets.homes.request import check_profile
from bidder.market.days import DeliveryDay
from bidder.market.price_limits import with_price_limits
from bidder.operations.outputs import output_directory
from bidder.operations.upkeep import keeping_records, publish
from bidder.orders.kinds import HOMES


@dataclass(frozen=True)
class FlexibilityResult:
    directory: Path
    day: date
    files: list[str]
    warnings: list[str]
    findings: HomesReview
    failure: str | None  # why there is nothing to submit, though there could have been
    is_held: bool


def run_flexibility(
    config: Portfolio,
    *,
    day: date | None = None,
    check: Path | None = None,
    kind: str | None = None,
    fleet: bool = False,
    out: Path | None = None,
    replace: bool = False,
    progress: Progress = lambda _: None,
) -> FlexibilityResult:
    """Search, bid, learn and check, as `bidder flexibility` does."""
    if (settings := config.homes) is None:
        raise InputError(
            f"{config.path} has no `homes` block. See docs/methods/homes.md for an example."
        )
    asked = _asked_kinds(settings, check, kind, fleet)
    day = day or config.market.day_after(datetime.now(UTC))
    config = with_price_limits(config, day)
    output_directory(HOMES.job, config, day, out)

    steps = DeliveryDay(day, config.market.timezone, STEP_MINUTES)
    forecasts, warnings = _read_forecasts(config, settings, steps)
    profile = read_profile(check, config, steps) if check else None
    searched = _search(config.market, settings, forecasts, steps, warnings, progress)
    bid = make_fleet_bid(config, day, searched, progress)
    analyses, checked = [analyse_kind(each, progress) for each in searched], None
    if profile:
        progress("Checking the profile")
        total_kw, heater_kw, notes = profile
        known = [plan.schedules[asked] for plan in bid.group.plans.values()] if bid.group else []
        checked = check_profile(analyses[asked], total_kw, heater_kw, fleet, known)
        warnings += notes

    warnings = list(dict.fromkeys([*bid.warnings, *warnings]))
    review = HomesReview(
        config.name,
        config.market,
        settings,
        steps,
        analyses,
        bid.group,
        checked,
        warnings,
        bid.failed,
    )
    review.warnings.extend(_reliability_warnings(review))

    progress("Writing")
    with keeping_records(config, progress) as keeper:
        # A profile is often checked after the gate, and its files belong beside the bid's.
        published = publish(keeper, homes_order(review, bid), out, replace, in_place=bool(check))
    manifest, remarks = published.manifest, published.warnings
    if bid.group and manifest.late and not manifest.replay:
        remarks.append("Gate closure has passed, so this bid is late.")
    files = [*manifest.sha256, HOMES.manifest, REPORT]
    failure = bid.warnings[0] if bid.failed else None
    warnings = [*(review.warnings if published.outcome == "kept" else manifest.warnings), *remarks]
    is_held = bool(bid.held_because)
    return FlexibilityResult(published.directory, day, files, warnings, review, failure, is_held)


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


def _read_forecasts(
    config: Portfolio, settings: Homes, steps: DeliveryDay
) -> tuple[list[NetLoadForecast], list[str]]:
    forecasts, warnings = [], []
    for index, kind in enumerate(settings.kinds):
        key = f"homes.kinds.{index}.net_load"
        levels, net_load_kw, notes = read_quantiles(kind.net_load, key, config, steps)
        forecasts.append(NetLoadForecast(levels, net_load_kw))
        warnings += notes
    return forecasts, warnings


def _search(
    market: Market,
    settings: Homes,
    forecasts: list[NetLoadForecast],
    steps: DeliveryDay,
    warnings: list[str],
    progress: Progress,
) -> list[KindTrajectories]:
    searched = []
    for kind, forecast in zip(settings.kinds, forecasts, strict=True):
        progress(f"Searching trajectories for '{kind.name}'")
        searched.append(search_kind(kind, forecast, settings, steps, market.local_timezone))
        if (count := len(searched[-1].found)) < settings.trajectories:
            warnings.append(
                f"The search found only {count:,} of the {settings.trajectories:,} distinct "
                f"trajectories for '{kind.name}'. Such a home has little freedom on this day."
            )
    return searched


def _reliability_warnings(review: HomesReview) -> list[str]:
    shares = [plan["fresh_share"] for plan in review.plans]
    if not (low := [share for share in shares if share < review.settings.feasible_share]):
        return []
    return [
        f"{len(low)} of the bid's {len(shares)} profiles hold in less than homes.feasible_share "
        f"of fresh scenarios, the worst in {min(low):.0%}. More homes.scenarios would help."
    ]
