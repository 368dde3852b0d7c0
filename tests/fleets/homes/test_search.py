import json
import re

import numpy as np
import pytest
from sklearn.decomposition import PCA

from benchmarks.homes_case import KIND, home
from bidder.fleets.homes.held_out import ERRORS, hold_out
from bidder.fleets.homes.request import repair
from bidder.fleets.homes.search import components, search
from bidder.fleets.homes.surrogate import Surrogate, examples, within_envelope
from tests.fleets.homes.check import least_distance_kwh, simulate
from tests.support import ROOT

HOURS = np.arange(96) // 4


def test_a_thousand_trajectories_pass_the_separate_check_and_are_diverse():
    case = home()
    found = search(case, 1000, np.random.default_rng(0)).schedules
    total_kw = case.total_kw(found)
    assert np.unique(total_kw, axis=0).shape == (1000, 96)
    passes = simulate(KIND, HOURS, case.net_load_kw, found.battery_kw, 0.5 * found.on)[0]
    assert passes.min() == 90  # and no more, so the chance constraint binds
    explained = PCA().fit(total_kw).explained_variance_ratio_.cumsum()
    half, most = np.searchsorted(explained, [0.5, 0.8]) + 1
    assert half >= 5 and most >= 16
    assert [components(total_kw, share) for share in (0.5, 0.8)] == [half, most]


@pytest.mark.parametrize("first", [6, 9, 12, 18])
def test_the_repair_is_feasible_and_about_as_near_as_an_exact_solvers(first):
    case, random = home(first, first + 2, scenarios=6), np.random.default_rng(first)
    found, hours = search(case, 30, random).schedules, HOURS[4 * first :][:8]
    total_kw = within_envelope(case.total_kw(found), 1, random)[0] + random.normal(0, 0.8, 8)
    total_kw[:5] = -1.2  # more than the battery holds
    best = repair(case, total_kw, found)
    assert simulate(KIND, hours, case.net_load_kw, best.battery_kw, 0.5 * best.on)[0] >= case.needed
    least_kwh = least_distance_kwh(KIND, hours, case.net_load_kw, case.needed, total_kw)
    assert least_kwh > 0.01
    assert np.abs(case.total_kw(best) - total_kw).sum() / 4 == pytest.approx(least_kwh, rel=0.02)


def test_the_documented_formula_evaluates_the_file_as_scikit_learn_does():
    case, random = home(9, 13, scenarios=20), np.random.default_rng(0)
    found = search(case, 200, random).schedules
    surrogate = Surrogate(*examples(case, found, random))
    held = hold_out(case, case.total_kw(found), 90, random)
    data = json.loads(json.dumps(surrogate.to_data()))
    assert set(data) == {"kernel", "gamma", "radius_squared", "coefficients", "support_vectors"}
    documented = {"np": np}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/methods/homes.md").read_text(), re.S)[1],
        documented,
    )
    sorts = held.trajectories_kw
    assert list(sorts) == list(ERRORS) and all(map(len, sorts.values()))
    rows_kw = np.vstack([*(rows_kw[:10] for rows_kw in sorts.values()), np.full(16, 1e4)])
    verdicts = [documented["accepts"](data, row) for row in rows_kw]
    assert verdicts == surrogate.accepts(rows_kw).tolist()
    assert any(verdicts) and not verdicts[-1]
    assert not surrogate.accepts(sorts["feasible"] + 4 * np.eye(1, 16)).any()  # beyond the ratings
    errors = held.errors(surrogate.accepts)
    assert (errors["near_misses"].count, errors["within_envelope"].count) == (30, 60)
    assert max(errors["feasible"].percent, errors["infeasible"].percent) < 25  # from a small set
    for sort in ("one_step_late", "spliced", "turned_down", "heater_alone"):
        assert errors[sort].wrong == surrogate.accepts(sorts[sort]).sum()
