"""The thermostat abstraction against Monte Carlo, closed-loop tracking, and a plan's time.

python -m benchmarks.thermostats
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import thermostat_case as case
from benchmarks.common import measure, portfolio_file
from benchmarks.thermostat_paper import count_states, uniform_partition
from bidder.core.atomic_files import read_manifest
from bidder.fleets.thermostats.bounds import mode_error
from bidder.fleets.thermostats.chain import Chain, graded_partition
from bidder.fleets.thermostats.control import METER_NOISE, Controller, make_plan
from bidder.fleets.thermostats.dispatch import FleetSimulation, simulate_plan
from bidder.fleets.thermostats.mpc import tracking_cost

LOW, HIGH = {"noise_c": case.LOW_NOISE_C}, {"noise_c": case.HIGH_NOISE_C}
# The fleet, and l, m, n_d and the clusters. The first four are the paper's.
STUDIES = [
    (LOW, 70, 350, 70, 1),
    (HIGH, 7, 35, 5, 1),
    (HIGH | {"capacitance_kwh_c": [8, 12]}, 10, 50, 6, 5),
    (HIGH | {"capacitance_kwh_c": [2, 18]}, 10, 50, 7, 20),
    (LOW | {"capacitance_kwh_c": [8, 12]}, 70, 140, 70, 5),
    (LOW | {"capacitance_kwh_c": [2, 18]}, 70, 140, 70, 20),
    (case.MIXED | {"step_seconds": 30}, 10, 50, 7, 20),
]
FLEETS = {
    "paper, low noise": {"noise_c": case.LOW_NOISE_C},
    "paper, high noise": {"noise_c": case.HIGH_NOISE_C},
    "mixed": case.MIXED,
    "mixed, heating": case.MIXED | {"mode": "heating", "mean_c": 8},
    "mixed, mpc": case.MIXED | {"controller": "mpc"},
}
SEEDS = range(5)
HEAT_PUMPS = """
model: boosting
auto: {candidates: [boosting]}
thermostats:
  {count: 8000, mode: heating, capacitance_kwh_c: [3, 12], resistance_c_kw: [4, 8],
   rated_power_kw: [2.5, 4], cop: [2.6, 3.4], setpoint_c: 21, half_deadband_c: 0.25,
   comfort_min_c: 18, comfort_max_c: 24, other_load_kw: 3000}
"""


def abstraction() -> None:
    print("RMSE over mean against 50 runs, over 10 h")
    for changes, inner, outer, bins, clusters in STUDIES:
        fleet = case.paper_fleet(**changes)
        run = case.FreeRun(fleet, round(10 * 3600 / fleet.step_s))
        partition, ours = uniform_partition(fleet, inner, outer), case.plan_partition(**changes)
        coarse = graded_partition(fleet, 8, (18.5, 21.5), np.array([case.AMBIENT_C]))
        models = {
            "clustering": run.abstraction_kw(partition, clusters),
            "averaging": run.abstraction_kw(partition),
            "deterministic": run.deterministic_kw(bins),
            f"a plan's bins of {ours.width_c:.4f} °C": run.abstraction_kw(ours, 8),
            "the filter's bins": run.abstraction_kw(coarse, 8),
        }
        cells = (f"{name} {run.error(kw):.2%}" for name, kw in models.items())
        print(f"  σ {fleet.step_noise_c:.4f}, {changes}: {', '.join(cells)}", flush=True)
    bound = mode_error(case.paper_fleet(noise_c=case.HIGH_NOISE_C), case.AMBIENT_C, 70, 350, 2)
    print(f"Theorem 3 after two steps, with l = 70: {bound[0]:.3f}. The paper quotes 0.226.")


def mpc_cost() -> None:
    fleet, runs = case.paper_fleet(noise_c=case.HIGH_NOISE_C), 4000
    chain = Chain(fleet, uniform_partition(fleet, 40, 200), case.AMBIENT_C)
    first = FleetSimulation.cycling(fleet, case.AMBIENT_C, 20, 1, seed=0)
    on, room_c = (np.repeat(each, runs, axis=0) for each in (first.on, first.room_c))
    simulation, costs = FleetSimulation(fleet, on, room_c, np.random.default_rng(1)), np.zeros(runs)
    setpoints_c, reference_kw = 20 - 0.025 * np.array([1, 2, 2, 1, 1]), 1400
    for setpoint_c in setpoints_c:
        simulation.step(case.AMBIENT_C, setpoint_c)
        costs += (simulation.power_kw - reference_kw) ** 2
    counts = count_states(chain, first.on, first.room_c)
    (closed,) = tracking_cost(chain, setpoints_c[None])(counts, reference_kw)
    error = costs.std() / np.sqrt(runs)
    print(f"MPC cost, kW²: closed form {closed:,.0f}, devices {costs.mean():,.0f} ± {error:,.0f}")


def closed_loop() -> None:
    print(f"Mean error in a period's energy over {len(SEEDS)} schedules, and in the worst period")
    for name, changes in FLEETS.items():
        day, usual_kw = case.steered_day(**changes)
        errors, flagged = {"closed_loop": [], "open_loop": [], "misconfigured": []}, 0
        for seed in SEEDS:
            plan = make_plan(day, case.shifted(usual_kw, seed))
            flagged += sum(map(bool, plan.causes))
            drawn = {run: found.power_kw for run, found in simulate_plan(plan, seed + 1).items()}
            drawn["misconfigured"] = misconfigured_kw(plan, seed)
            for run, found in errors.items():
                found.append(np.abs(drawn[run] / plan.target_kw - 1))
        cells = (f"{run} {np.mean(e):.2%} ({np.max(e):.1%})" for run, e in errors.items())
        # A tenth of the usual power for eight hours, which comfort does not allow.
        plan = make_plan(day, usual_kw * np.repeat([1, 0.1, 1], [44, 32, 20]))
        warned = np.array(plan.causes) != ""
        failed = ~plan.meets(simulate_plan(plan, 1)["closed_loop"].power_kw)
        print(
            f"  {name}: {', '.join(cells)}, {flagged} flagged. Undeliverable: {warned.sum()} "
            f"flagged, {failed.sum()} missed, {(warned & failed).sum()} both"
        )


def misconfigured_kw(plan, seed: int):
    """In closed loop, where the real devices differ from what the controller is told."""
    day, fleet = plan.day, plan.day.fleet
    real = replace(
        fleet,
        capacitance_kwh_c=1.4 * fleet.capacitance_kwh_c,
        resistance_c_kw=1.15 * fleet.resistance_c_kw,
        rated_power_kw=0.9 * fleet.rated_power_kw,
    )
    simulation = FleetSimulation.cycling(real, day.ambient_c[0], fleet.setpoint_c, 1, seed)
    controller, power_kw = Controller(day, plan.target_kw), np.empty(day.steps)
    noise_kw = np.random.default_rng(seed).normal(0, METER_NOISE * fleet.full_power_kw, day.steps)
    for step, ambient_c in enumerate(np.repeat(day.ambient_c, day.period_steps)):
        power_kw[step] = simulation.power_kw[0]
        simulation.step(ambient_c, controller.step(power_kw[step] + noise_kw[step]))
    return day.by_period(power_kw)


def command() -> None:
    """A real bid, cleared at real prices, for a fleet whose parameters are made up."""
    pool, day = portfolio_file("dk1_heat_pumps"), "2026-03-24"
    with tempfile.TemporaryDirectory() as home:
        config = Path(home, "portfolio.yaml")
        text = Path(pool).read_text().replace("file: ", f"file: {Path(pool).absolute().parent}/")
        config.write_text(text + HEAT_PUMPS)
        measure(home, "run", str(config), "--day", day)
        took = measure(home, "dispatch", str(config), "--day", day, "--out", f"{home}/plan")
        plan = read_manifest(Path(home, "plan"), "dispatch.json")
    print(f"bidder dispatch, 8,000 devices and 96 periods (target: 30 s): {took}")
    print(f"  {len(plan['undeliverable'])} undeliverable, errors {plan['tracking_error']}")


if __name__ == "__main__":
    abstraction()
    mpc_cost()
    closed_loop()
    command()
