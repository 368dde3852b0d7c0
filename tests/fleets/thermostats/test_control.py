"""The filter and the controllers, against textbook forms, enumeration and simulated devices."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.thermostat_case import HIGH_NOISE_C, MIXED, paper_fleet, shifted, steered_day
from benchmarks.thermostat_paper import uniform_partition
from bidder.core.errors import InputError
from bidder.fleets.thermostats.bounds import error_bound
from bidder.fleets.thermostats.chain import Chain
from bidder.fleets.thermostats.control import Controller, KalmanFilter, make_plan
from bidder.fleets.thermostats.dispatch import FleetSimulation
from bidder.fleets.thermostats.mpc import EnergyCost, rate_limited_sequences, tracking_cost

FLEET = paper_fleet(noise_c=HIGH_NOISE_C)
CHAIN = Chain(FLEET.clustered(1), uniform_partition(FLEET, 8, 16), 32)
WIDTH_C = 0.25 / 8


def test_the_filter_agrees_with_the_papers_dense_equations():
    x = CHAIN.cycling(32, 20)
    estimate = KalmanFilter(x, 7)
    p, h = estimate.covariance.copy(), CHAIN.power_kw
    for setpoint_c, measured_kw in [(20, 1210), (20 - WIDTH_C, 1290), (20, 1280)]:
        f = CHAIN.transition(setpoint_c).toarray()
        noise = sum(
            max(n, 0) * (np.diag(to) - np.outer(to, to)) for n, to in zip(x, f.T, strict=True)
        )
        x, p = f @ x, f @ p @ f.T + noise
        gain = p @ h / (h @ p @ h + 49)
        x, p = x + gain * (measured_kw - h @ x), (np.eye(len(x)) - np.outer(gain, h)) @ p
        estimate.predict(CHAIN, setpoint_c)
        estimate.update(CHAIN, measured_kw)
    assert estimate.counts == pytest.approx(x) and x.sum() == pytest.approx(500)
    assert estimate.covariance == pytest.approx(p, abs=1e-9)


def test_the_filter_finds_the_rooms_from_total_power_alone():
    simulation = FleetSimulation.cycling(FLEET, 32, 20, 1, seed=0)
    simulation.room_c[:] = 20.2  # and the filter believes them to be around 20
    estimate, blind = KalmanFilter(CHAIN.cycling(32, 20), 6), CHAIN.cycling(32, 20)
    for _ in range(20):
        simulation.step(32, 20)
        estimate.predict(CHAIN, 20)
        estimate.update(CHAIN, simulation.power_kw[0])
        blind = CHAIN.transition(20) @ blind
    filtered_c, blind_c = (
        abs(CHAIN.room_c @ counts / 500 - simulation.room_c.mean())
        for counts in (estimate.counts, blind)
    )
    assert filtered_c < blind_c / 2


def test_the_closed_form_cost_is_the_simulated_cost():
    rng, runs = np.random.default_rng(0), 3000
    start = rng.multinomial(500, CHAIN.cycling(32, 20) / 500)
    setpoints_c, terminal = 20 + WIDTH_C * np.array([-1, -1, 0, 1, 1]), 5 * (CHAIN.room_c - 20)
    cost = tracking_cost(CHAIN, setpoints_c[None], terminal)
    mean_kw = cost.power_kw[..., 0] @ start
    # The first reference leaves only the covariance's part of the cost.
    references_kw, totals = np.array([mean_kw, mean_kw + 20]), np.zeros((2, runs))
    counts = np.tile(start, (runs, 1))
    for step, setpoint_c in enumerate(setpoints_c):
        moves = CHAIN.transition(setpoint_c).toarray().T
        counts = sum(
            rng.multinomial(counts[:, i], moves[i]) for i in np.flatnonzero(counts.any(axis=0))
        )
        totals += (counts @ CHAIN.power_kw - references_kw[:, step, None]) ** 2
    for reference_kw, total in zip(references_kw, totals + counts @ terminal, strict=True):
        error = total.std() / np.sqrt(runs)
        assert cost(start, reference_kw)[0] == pytest.approx(total.mean(), abs=3 * error)
        assert error < 0.03 * total.mean()


def test_sequences_move_one_level_and_stay_in_range():
    assert len(rate_limited_sequences(10, 21, 5)) == 3**5
    assert rate_limited_sequences(0, 2, 2).tolist() == [[0, 0], [0, 1], [1, 1], [1, 0]]


def test_the_cheapest_schedule_is_the_best_of_all_and_devices_save_as_much():
    day, _ = steered_day(
        hours=1, step_seconds=60, comfort_min_c=19.5, comfort_max_c=20.5, count=4000
    )
    prices = np.array([20.0, 300, 40, 250])
    energy, choices_c = EnergyCost(day, prices), np.array([20, 19.75, 20.25])
    unsteered = energy.schedule(np.full(4, 20.0))
    found = energy.cheapest(choices_c, unsteered)
    best = min(energy.schedule(np.array(each)).cost for each in product(choices_c, repeat=4))
    assert found.cost == pytest.approx(best) and best < 0.9 * unsteered.cost

    devices = Devices(day)
    before_c, steps_c = devices.room_c.mean(), iter(np.repeat(found.setpoints_c, 15))
    paid = devices.run(lambda _: next(steps_c)) @ prices / 4000
    stored_kwh = 4000 * 10 / 2.5 * (before_c - devices.room_c.mean())
    saved = unsteered.cost - (paid - stored_kwh * prices.mean() / 1000)
    assert saved == pytest.approx(unsteered.cost - best, rel=0.05)


class Devices:
    """(1) and (2), written apart from the product's simulator."""

    def __init__(self, day):
        self.day, self.rng, s = day, np.random.default_rng(5), day.settings
        ranges = s.capacitance_kwh_c, s.resistance_c_kw, s.rated_power_kw, s.cop
        self.c, self.r, self.kw, self.cop = (self.rng.uniform(*ends, s.count) for ends in ranges)
        self.room_c, self.on = self.rng.uniform(19.75, 20.25, s.count), np.zeros(s.count, bool)
        self.run(lambda _: 20, day.lead_in_c)

    def run(self, steer, ambients_c=None):
        s, drawn_kw = self.day.settings, []
        hours, sign = s.step_seconds / 3600, 1 if s.mode == "heating" else -1
        a = np.exp(-hours / self.r / self.c)
        ambients_c = self.day.ambient_c if ambients_c is None else ambients_c
        for ambient_c in np.repeat(ambients_c, 900 // s.step_seconds):
            drawn_kw.append(self.kw[self.on].sum())
            excess_c = sign * (self.room_c - steer(drawn_kw[-1] + self.rng.normal(0, 6)))
            settles_c = ambient_c + sign * self.on * self.r * self.kw * self.cop
            noise_c = self.rng.normal(0, s.noise_c * hours**0.5, s.count)
            self.room_c = a * self.room_c + (1 - a) * settles_c + noise_c
            self.on = np.where(abs(excess_c) > 0.25, excess_c < 0, self.on)
        return np.reshape(drawn_kw, (len(ambients_c), -1)).mean(axis=1)


@pytest.mark.parametrize(
    "changes",
    [{"noise_c": 0.06}, MIXED | {"controller": "mpc"}, MIXED | {"mode": "heating", "mean_c": 8}],
)
def test_a_deliverable_schedule_is_followed_in_closed_loop(changes):
    day, usual_kw = steered_day(hours=8, **changes)
    target_kw = shifted(usual_kw, seed=1)
    assert not any(make_plan(day, target_kw).causes)
    drawn_kw = Devices(day).run(Controller(day, target_kw).step)
    assert np.abs(drawn_kw / target_kw - 1).mean() < 0.01
    assert np.abs(usual_kw / target_kw - 1).mean() > 0.1


def test_an_undeliverable_schedule_is_flagged_where_devices_then_miss_it():
    day, usual_kw = steered_day(mean_c=36, hours=8, comfort_min_c=19, comfort_max_c=21)
    target_kw = 0.3 * usual_kw
    plan = make_plan(day, target_kw)
    # 0.75 °C of 2,000 kWh/°C is all that the rooms can give.
    empty = np.searchsorted(np.cumsum(usual_kw - target_kw) / 4, 0.75 * 2000)
    flagged = np.flatnonzero(plan.causes)
    assert abs(flagged[0] - empty) <= 1 and set(plan.causes) == {"", "upper comfort limit"}
    missed = np.abs(Devices(day).run(Controller(day, target_kw).step) / target_kw - 1) > 0.03
    assert len(set(np.flatnonzero(missed)) ^ set(flagged)) <= 1


def test_a_day_starts_where_the_plan_before_it_leaves_the_rooms():
    day, usual_kw = steered_day(hours=4, step_seconds=60, **MIXED)
    before = make_plan(
        day, usual_kw * np.repeat([1, 0], 8)
    )  # its set-point runs ahead of slow rooms
    after = replace(day, lead_in_c=day.ambient_c, lead_in_setpoints_c=before.setpoints_c)
    ends_c, starts_c = (
        each.clustered.chains[0].room_c @ counts / 500
        for each, counts in [(day, before.end), (after, after.clustered.start)]
    )
    assert starts_c == pytest.approx(ends_c, abs=0.02)
    assert before.setpoints_c[-1] > ends_c + 0.3


def test_a_noisy_fleet_loses_no_energy_at_the_outer_bins():
    limits = {"comfort_min_c": 19.5, "comfort_max_c": 20.5}
    day, _ = steered_day(hours=1, noise_c=2, step_seconds=60, **limits)
    chain, start = day.clustered.chains[0], day.clustered.start
    end, drawn_kw = chain.hold(start, 20, 15)
    gained_kw = (500 * day.ambient_c[0] - chain.room_c @ (start + end) / 2) / (2 * 2.5)
    stored_kw = 4 * (10 / 2.5) * chain.room_c @ (start - end)
    assert drawn_kw == pytest.approx(gained_kw + stored_kw, rel=0.002)


def test_targets_beyond_the_fleets_power_are_named():
    day, usual_kw = steered_day(hours=1)
    causes = make_plan(day, np.array([usual_kw[0], 3500, -50, usual_kw[3]])).causes
    assert causes == ["", "more than full power", "less than the other load", ""]


@settings(max_examples=15)
@given(st.lists(st.floats(-500, 4000), min_size=4, max_size=4), st.floats(0.25, 0.7))
def test_set_points_never_leave_the_comfort_limits(target_kw, room_c):
    limits = {"comfort_min_c": 20 - room_c, "comfort_max_c": 20.3}
    day, _ = steered_day(hours=1, step_seconds=60, **limits)
    plan = make_plan(day, np.array(target_kw))
    assert 20.25 - room_c - 1e-6 <= plan.setpoints_c.min() <= plan.setpoints_c.max() <= 20.05
    assert plan.end.sum() == pytest.approx(500)


def test_the_controller_bridges_missing_readings_and_refuses_nonsense():
    day, usual_kw = steered_day(hours=2)
    target_kw, gaps = 1.2 * usual_kw, iter(range(day.steps))
    controller = Controller(day, target_kw)
    with pytest.raises(InputError, match="0 to 2,800 kW, so 900,000 kW"):
        controller.step(900_000)
    drawn_kw = Devices(day).run(lambda kw: controller.step([kw, None, np.nan][next(gaps) % 3]))
    assert np.abs(drawn_kw / target_kw - 1).mean() < 0.03
    with pytest.raises(InputError, match="steps are over"):
        controller.step(1000)


@pytest.mark.parametrize(("tolerance", "usable"), [(0.03, False), (0.6, True)])
def test_a_plans_error_bound_by_hand(tolerance, usable):
    loud = {"half_deadband_c": 0.04, "noise_c": 2, "step_seconds": 60}
    day, _ = steered_day(hours=1, tolerance=tolerance, **loud)
    day = replace(day, period_minutes=3)
    bound = error_bound(make_plan(day, np.full(4, 2000.0)))
    # (19) after three steps, with v = 0.02. Rooms may stray beyond the bins, which gives ε.
    a, sigma = np.exp(-1 / 60 / 20), 2 / np.sqrt(60)
    lambda_c = 28 + 28 - 2 * (day.ambient_c.min() - 20)  # the lift is 28 °C
    gamma = (1 - a) / (2 * sigma) * ((3 * a**3 + 0.08) / (1 - a**3) - lambda_c)
    epsilon = np.exp(-(gamma**2) / 2) / (gamma * np.sqrt(2 * np.pi))
    expected_kw = 2800 * 2 * (epsilon / 2 + 2 * a * 0.02 / (sigma * np.sqrt(2 * np.pi)))
    assert bound.error_kw == pytest.approx(expected_kw)
    assert bound.usable is usable
