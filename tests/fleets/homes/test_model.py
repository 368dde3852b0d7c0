import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from benchmarks.homes_case import KIND, home
from bidder.config.homes import HomeKind
from bidder.fleets.homes.check import Feasibility, check, ruled_out_at
from bidder.fleets.homes.decoder import decode, keep_warm, least_sunny
from bidder.fleets.homes.devices import Storage, Tank
from bidder.fleets.homes.fleet import cheapest_heating
from bidder.fleets.homes.model import ConstraintViolation, Home, Schedules
from bidder.fleets.homes.net_load import NetLoadForecast
from tests.fleets.homes.check import every_switching, simulate

BATTERY = {"capacity_kwh": 3.2, "charge_kw": 1.5, "discharge_kw": 1.5, "efficiency": 1}


def battery_home(net_load_kw, hours=1.0, **keys):
    kind = HomeKind(**KIND | {"water_heater": None, "battery": BATTERY | keys})
    return Home.of(kind, np.zeros(len(net_load_kw), int), np.array([net_load_kw], float), 1, hours)


def failure(case, total_kw):
    return check(case, np.array(total_kw, float)).failure


def test_the_papers_three_step_example_is_rejected_although_inside_the_envelope():
    case = battery_home([1, 1, 1], initial_soc=0.2)
    verdict = check(case, np.array([0, -0.5, 0]))
    assert (verdict.answer, verdict.failure) == (
        Feasibility.INFEASIBLE,
        ConstraintViolation(1, "min_soc"),
    )
    assert failure(case, [0, 0, 0]) is None and failure(case, [1.5, -1.5, 0]) is None
    # Fig. 1: 0.16 kW is the most that the first hour can give.
    assert failure(case, [-0.16, 0, 0]) is None
    assert failure(case, [-0.17, 0, 0]) == ConstraintViolation(0, "min_soc")


def test_the_charging_limit_tapers_as_in_figure_3():
    storage = Storage.of(HomeKind(**KIND).battery, 0.25)
    assert storage.limit_kw(3.2 * np.array([0.2, 0.8, 0.9, 1])) == pytest.approx(
        [1.5, 1.5, 0.9, 0.3]
    )
    case = battery_home([1], 0.25, initial_soc=0.9)
    assert failure(case, [0.9]) is None and failure(case, [0.91]) == ConstraintViolation(
        0, "charge_kw"
    )


def test_losses_are_taken_both_ways():
    case = battery_home([1, 1], initial_soc=0.15, efficiency=0.9)
    assert failure(case, [1, -0.81]) is None and failure(case, [1, -0.82]) == ConstraintViolation(
        1, "min_soc"
    )


def test_room_is_kept_for_pv_surplus():
    case = battery_home([1, -1, 1], initial_soc=0.5)  # 1.6 kWh of room, and PV takes 1
    assert failure(case, [0.6, 0, 0]) is None
    assert failure(case, [0.7, 0, 0]) == ConstraintViolation(1, "pv_room_kwh")
    assert failure(case, [0, -0.1, 0]) == ConstraintViolation(1, "pv_surplus")
    # Surplus beyond the room that is kept for it is exported.
    assert failure(battery_home([1, -1, 1], initial_soc=0.5, pv_room_kwh=0.2), [0.9, 0, 0]) is None


def test_the_tank_follows_equation_8_and_loses_heat():
    tank = Tank.of(HomeKind(**KIND).water_heater, np.array([6, 7]), 0.25)
    idle_c = 60 - 0.25 / 0.117 * 9.42e-4 * 40
    heated_c = idle_c + 0.25 / 0.117 * (0.5 - 9.42e-4 * (idle_c - 20) - 40 * 21 * 0.00116278)
    assert tank.temperatures_c([[0, 1]])[0] == pytest.approx([idle_c, heated_c], abs=1e-4)


def test_scenarios_have_the_quantiles_tails_and_correlation_asked_for():
    levels = np.array([0.1, 0.5, 0.9])
    forecast = NetLoadForecast(levels, np.tile([[-2.0], [0], [1]], 6))
    drawn_kw = forecast.draw(40_000, 4, np.random.default_rng(0))
    assert np.quantile(drawn_kw, levels) == pytest.approx([-2, 0, 1], abs=0.03)
    # Exponential: each further factor of 5 in probability lies as far out as the last.
    assert np.quantile(drawn_kw, [0.02, 0.98]) == pytest.approx([-4, 2], abs=0.08)
    normal = ndtri((drawn_kw.argsort(axis=0).argsort(axis=0) + 0.5) / len(drawn_kw))
    assert np.corrcoef(normal.T)[0] == pytest.approx(np.exp(-np.arange(6) / 4), abs=0.02)
    night = NetLoadForecast(levels, np.array([[0.02], [0.3], [1]]))
    assert night.draw(1000, 4, np.random.default_rng(0)).min() == 0


@given(st.integers(0, 10**6), st.sampled_from([6, 9, 12, 19]), st.floats(0.15, 1))
def test_the_check_agrees_with_trying_every_split_in_the_separate_model(seed, first, soc):
    random, hours = np.random.default_rng(seed), first + np.arange(8) // 4
    heater = KIND["water_heater"] | {"initial_c": random.choice([50, 60, 79])}
    kind = KIND | {"battery": KIND["battery"] | {"initial_soc": soc}, "water_heater": heater}
    case = Home.of(HomeKind(**kind), hours, home(first, first + 2, seed, 10).net_load_kw, 8)
    on = keep_warm(case.tank, random.random((1, 8)) < 0.5)
    decoded = decode(case, Schedules(random.uniform(-2, 2, (1, 8)), on), least_sunny(case, 8)[None])
    heater_kw = every_switching(kind, 8)
    for noise_kw in (0, 0.03, 0.3):
        total_kw = case.total_kw(decoded)[0] + noise_kw * random.normal(size=8)
        passes, meter_kw = simulate(kind, hours, case.net_load_kw, total_kw - heater_kw, heater_kw)
        splits = Schedules(total_kw - heater_kw, heater_kw > 0)
        assert case.passes(splits).tolist() == passes.tolist()
        assert np.allclose(case.meter_kw(splits), meter_kw, atol=1e-5)
        verdict = check(case, total_kw)
        assert verdict.answer is (
            Feasibility.FEASIBLE if passes.max() >= 8 else Feasibility.INFEASIBLE
        )
        if verdict.failure:
            assert verdict.failure.step == longest_run(case, splits)
        else:
            assert ruled_out_at(case, total_kw) is None


def longest_run(case, splits):
    broken = np.any(np.broadcast_arrays(*(e > 1e-5 for e in case.excess(splits).values())), axis=0)
    lasts = ((~np.logical_or.accumulate(broken, axis=2)).sum(axis=1) >= case.needed).sum(axis=1)
    return lasts.max()


def test_a_total_that_is_neither_found_nor_refuted_is_undecided(monkeypatch):
    case = home(0, 6, scenarios=2)
    # Only the heater can take 2 kW, so the tank must have stayed cool before.
    total_kw = np.r_[np.tile([1.0, -0.7], 4), -1.5, -1.5, np.tile([2.0, -1], 7)]
    assert check(case, total_kw).answer is Feasibility.FEASIBLE
    monkeypatch.setattr("bidder.fleets.homes.check._spread", lambda on, *_: on.argmax()[None])
    monkeypatch.setattr("bidder.fleets.homes.check.WIDE", 64)
    assert check(case, total_kw).answer is Feasibility.UNDECIDED


def test_the_cheapest_heating_is_that_of_trying_every_switching():
    heater = KIND["water_heater"] | {"initial_c": 47, "max_c": 50}
    kind, hours = {"water_heater": heater}, 6 + np.arange(12) // 4
    tank, heater_kw = (
        Tank.of(HomeKind(**KIND | kind).water_heater, hours, 0.25),
        every_switching(kind, 12),
    )
    works = simulate(kind, hours, np.ones((1, 12)), 0 * heater_kw, heater_kw)[0] == 1
    prices = np.random.default_rng(0).uniform(0, 100, 12)

    def cost(on):
        return on @ prices / 8 - 40 * 0.117 * tank.temperatures_c(on)[:, -1]

    on = cheapest_heating(tank, prices, 40)
    assert cost(on)[0] == pytest.approx(cost(heater_kw[works] > 0).min())
