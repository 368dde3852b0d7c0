"""The load and its abstraction, against hand calculations and Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from benchmarks.thermostat_case import (
    HIGH_NOISE_C,
    LOW_NOISE_C,
    MIXED,
    FreeRun,
    paper_fleet,
    plan_partition,
)
from benchmarks.thermostat_paper import count_covariance, count_states, uniform_partition
from bidder.fleets.thermostats.bounds import mode_error, power_error_kw
from bidder.fleets.thermostats.chain import Chain, graded_partition
from bidder.fleets.thermostats.dispatch import FleetSimulation


@pytest.mark.parametrize(("mode", "ambient_c"), [("cooling", 32), ("heating", 8)])
def test_a_quiet_device_cycles_as_the_exponentials_say(mode, ambient_c):
    fleet = replace(paper_fleet(count=1, mode=mode), step_noise_c=0)
    simulation = FleetSimulation(
        fleet, np.array([[False]]), np.array([[20.0]]), np.random.default_rng()
    )
    on = []
    for _ in range(1200):
        on.append(simulation.power_kw[0] == 5.6)
        simulation.step(ambient_c, 20)
    on_h, off_h = np.diff(np.flatnonzero(np.diff(on)))[:2] / 360
    # RC is 20 h. Off, a room is 12 °C from where it would settle, and on, 28 - 12.
    assert off_h == pytest.approx(20 * np.log(12.25 / 11.75), rel=0.02)
    assert on_h == pytest.approx(20 * np.log(16.25 / 15.75), rel=0.02)


def test_the_matrix_has_the_papers_size_and_a_hand_calculated_entry():
    fleet = paper_fleet(noise_c=HIGH_NOISE_C).clustered(1)
    assert Chain(fleet, uniform_partition(fleet, 70, 350), 32).transition(20).shape == (1404, 1404)
    matrix = Chain(fleet, uniform_partition(fleet, 7, 35), 32).transition(20)
    assert matrix.shape == (144, 144) and matrix.nnz < 0.1 * 144**2
    # Off, in the first bin above the dead-band: it switches on, and stays in that bin.
    width, a, sigma = 0.25 / 7, np.exp(-10 / 3600 / 20), 0.01 * np.sqrt(10)
    mean = a * (20.25 + width / 2) + (1 - a) * 32
    chance = norm.cdf(20.25 + width, mean, sigma) - norm.cdf(20.25, mean, sigma)
    assert matrix[72 + 43, 43] == pytest.approx(chance)
    assert matrix[43, 43] == 0


@given(
    st.sampled_from(["heating", "cooling"]),
    st.floats(0.001, 2),
    st.floats(-20, 45),
    st.integers(2, 10),
    st.booleans(),
)
def test_interpolated_bins_keep_devices_and_their_mean_temperature(
    mode, noise_c, ambient_c, inner, averaged
):
    fleet = paper_fleet(count=3, mode=mode, noise_c=noise_c, **MIXED)
    chain = Chain(
        fleet, graded_partition(fleet, inner, (19, 21), np.array([ambient_c])), ambient_c, averaged
    )
    matrix = chain.transition(20)
    assert matrix.min() >= 0 and np.allclose(matrix.sum(axis=0), 1)
    on = np.array([[True, True, True]])
    counts = count_states(chain, on, np.full((1, 3), 20.1))
    now_c = chain.room_c @ counts / 3
    assert chain.room_c @ matrix @ counts / 3 == pytest.approx(
        fleet.drift(on, now_c, ambient_c).mean(), abs=1e-6
    )


def test_interpolated_bins_keep_the_noises_variance_where_they_widen():
    fleet = paper_fleet(noise_c=HIGH_NOISE_C)
    partition = graded_partition(fleet, 8, (19, 21), np.array([32.0]))
    mean_c = partition.points_c[np.abs(partition.points_c - 20) < 2] + 0.001
    bins, chances = partition.moves(mean_c, 0.03)
    variances = (chances * (partition.points_c[bins] - mean_c[:, None]) ** 2).sum(axis=1)
    assert variances == pytest.approx(0.03**2)


def test_the_abstraction_is_within_3_percent_at_both_noise_levels():
    for noise_c, inner, outer, bins in [(LOW_NOISE_C, 70, 350, 70), (HIGH_NOISE_C, 7, 35, 5)]:
        run = FreeRun(paper_fleet(noise_c=noise_c), 1800)
        error = run.error(run.abstraction_kw(uniform_partition(run.fleet, inner, outer), 1))
        assert error < 0.03
        # The baseline is no straw man.
        assert error < run.error(run.deterministic_kw(bins)) < 0.05


def test_a_plans_bins_follow_a_quiet_fleet_within_2_percent():
    run = FreeRun(paper_fleet(noise_c=LOW_NOISE_C), 3600, runs=20)
    assert run.error(run.abstraction_kw(plan_partition(noise_c=LOW_NOISE_C), 8)) < 0.02


@pytest.mark.parametrize(
    ("changes", "splits"),
    [
        ({"noise_c": HIGH_NOISE_C}, 1),  # σ is 0.032, and the filter's bins are 0.031 wide
        ({"noise_c": LOW_NOISE_C}, 10),
        ({"noise_c": 0.001}, 16),
        ({"noise_c": LOW_NOISE_C, "capacitance_kwh_c": [9, 11]}, 4),  # of 32 for eight clusters
        ({"noise_c": LOW_NOISE_C} | MIXED, 1),
    ],
)
def test_a_plans_bins_are_as_fine_as_noise_and_the_spread_of_devices_ask(changes, splits):
    assert plan_partition(**changes).width_c == pytest.approx(0.25 / 8 / splits)


def test_clustering_beats_averaging_on_a_wide_range():
    run = FreeRun(paper_fleet(noise_c=HIGH_NOISE_C, capacitance_kwh_c=[2, 18]), 1800)
    partition = uniform_partition(run.fleet, 10, 50)
    clustered, averaged = (run.error(run.abstraction_kw(partition, n)) for n in (20, None))
    assert clustered < averaged < 0.03


def test_heating_mirrors_cooling():
    # At 32 °C outdoors, heating to 44 is as hard as cooling to 20.
    warm = {"mode": "heating", "setpoint_c": 44, "comfort_min_c": 43, "comfort_max_c": 45}
    cooling, heating = (FreeRun(paper_fleet(noise_c=HIGH_NOISE_C, **k), 360) for k in ({}, warm))
    modelled_kw = heating.abstraction_kw(uniform_partition(heating.fleet, 20, 100), 1)
    assert heating.error(modelled_kw) < 0.03
    assert cooling.error(modelled_kw) < 0.03
    assert heating.deterministic_kw(5) == pytest.approx(cooling.deterministic_kw(5))


def test_clusters_keep_the_fleets_power_storage_and_steady_draw():
    fleet = paper_fleet(**MIXED)
    few = fleet.clustered(4)
    assert len(few.counts) == 4 and few.counts.sum() == 500
    assert few.full_power_kw == pytest.approx(500 * 5.75)
    assert few.counts @ few.storage_kwh_c == pytest.approx(
        (fleet.capacitance_kwh_c / fleet.cop).sum()
    )
    steady_kw = (12 / fleet.resistance_c_kw / fleet.cop).sum()
    assert few.counts @ (few.duty(32, 20) * few.rated_power_kw) == pytest.approx(steady_kw)


def test_the_covariance_is_that_of_simulated_devices():
    fleet, runs = paper_fleet(count=40, noise_c=HIGH_NOISE_C), 5000
    chain = Chain(fleet, uniform_partition(fleet, 7, 12), 32, averaged=True)
    on, room_c = np.arange(40) % 3 == 0, chain.partition.points_c[np.arange(40) % 5 + 18]
    simulation = FleetSimulation(
        fleet, np.tile(on, (runs, 1)), np.tile(room_c, (runs, 1)), np.random.default_rng(0)
    )
    simulation.step(32, 20)
    seen = [
        count_states(chain, m[None], t[None])
        for m, t in zip(simulation.on, simulation.room_c, strict=True)
    ]
    covariance = count_covariance(chain, count_states(chain, on[None], room_c[None]), 20).toarray()
    assert np.abs(covariance).max() > 2
    assert np.cov(np.transpose(seen)) == pytest.approx(covariance, abs=0.2)


def test_the_bounds_have_the_papers_value_and_hold():
    fleet = paper_fleet(noise_c=HIGH_NOISE_C)
    # The paper's 0.226 lacks the √2π of its own theorem.
    assert mode_error(fleet, 32, 70, 350, 2)[0] * np.sqrt(2 * np.pi) == pytest.approx(
        0.226, abs=5e-4
    )
    chain = Chain(fleet.clustered(1), uniform_partition(fleet, 70, 350), 32)
    a = np.exp(-10 / 3600 / 20)
    worst_kw = 0
    for room_c in np.linspace(20.15, 20.2499, 40):  # off, and on two steps later if it drifts out
        exact_kw = 2800 * norm.sf(20.25, a * room_c + (1 - a) * 32, 0.01 * np.sqrt(10))
        counts, _ = chain.hold(
            count_states(chain, np.array([[False]]), np.array([[room_c]])), 20, 2
        )
        worst_kw = max(worst_kw, abs(chain.power_kw @ counts - exact_kw))
    bound_kw = power_error_kw(fleet, 32, 70, 350, 2)
    assert bound_kw / 10 < worst_kw < bound_kw
    # (24) by hand, with L = 2.5 and λ = 32.
    lipschitz = 34.5 / (0.01 * np.sqrt(10) * np.sqrt(2 * np.pi))
    assert power_error_kw(fleet, 32, 70, 350, 2, diameter=1e-5) == pytest.approx(
        bound_kw + 500 * (5.6 * lipschitz + 1) * 1e-5
    )
