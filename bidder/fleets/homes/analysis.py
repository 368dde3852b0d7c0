"""Search one kind of home's feasible trajectories for a day, and learn and test its surrogate."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from bidder.config.homes import HomeKind, Homes
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.core.logs import Progress
from bidder.fleets.homes.held_out import Misclassified, hold_out
from bidder.fleets.homes.model import CONSTRAINTS, Home, Schedules
from bidder.fleets.homes.net_load import NetLoadForecast
from bidder.fleets.homes.search import search
from bidder.fleets.homes.surrogate import Surrogate, examples
from bidder.market.days import DeliveryDay
from bidder.market.validation import period_name

FRESH_SCENARIOS = 500
SAMPLE = 200  # trajectories that are tried on those
HELD_OUT = 500


@dataclass(frozen=True, eq=False)
class KindTrajectories:
    kind: HomeKind
    home: Home
    fresh: Home  # the same, in scenarios that no search has seen
    found: Schedules
    random: np.random.Generator

    @property
    def trajectories_kw(self) -> Floats:
        return self.home.total_kw(self.found)

    def fresh_share(self, schedules: Schedules) -> Floats:
        return self.fresh.passes(schedules) / FRESH_SCENARIOS


@dataclass(frozen=True, eq=False)
class KindAnalysis(KindTrajectories):
    surrogate: Surrogate
    errors: dict[str, Misclassified]
    fresh_shares: Floats  # of a sample of the trajectories


def search_kind(
    kind: HomeKind,
    forecast: NetLoadForecast,
    settings: Homes,
    steps: DeliveryDay,
    local_timezone: str | None = None,
) -> KindTrajectories:
    """Search one kind's trajectories. With none, `InputError` names the constraint that binds."""
    # By name, so that adding a kind changes no other.
    seed = [settings.seed, steps.date.toordinal(), zlib.crc32(kind.name.encode())]
    random = np.random.default_rng(seed)
    range_steps = settings.correlation_hours / steps.period_hours
    unseen_kw = forecast.draw(FRESH_SCENARIOS, range_steps, random)
    net_load_kw = forecast.draw(settings.scenarios, range_steps, random)
    home = Home.of(kind, steps.hours_in(local_timezone), net_load_kw, settings.needed)
    found = search(home, settings.trajectories, random)
    if obstacle := found.obstacle:
        raise InputError(
            f"homes.kinds: the search found no trajectory for '{kind.name}' on {steps} that is "
            f"feasible in {settings.needed} of {settings.scenarios} scenarios. The best is "
            f"feasible in {found.best_passes}, and fails at {period_name(steps, obstacle.step)}, "
            f"where {CONSTRAINTS[obstacle.constraint]}. Ease that limit"
            + (", or lower homes.feasible_share." if found.best_passes else ".")
        )
    return KindTrajectories(
        kind, home, replace(home, net_load_kw=unseen_kw), found.schedules, random
    )


def analyse_kind(searched: KindTrajectories, progress: Progress) -> KindAnalysis:
    """Learn the surrogate, and try it and the trajectories on what they have not seen."""
    home, found, random = searched.home, searched.found, searched.random
    progress(f"Learning the surrogate of '{searched.kind.name}'")
    surrogate = Surrogate(*examples(home, found, random))
    held = hold_out(home, searched.trajectories_kw, min(len(found), HELD_OUT), random)
    sample = found[:: -(-len(found) // SAMPLE)]
    return KindAnalysis(
        **vars(searched),
        surrogate=surrogate,
        errors=held.errors(surrogate.accepts),
        fresh_shares=searched.fresh_share(sample),
    )
