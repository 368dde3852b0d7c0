"""The rules of docs/methods/homes.md, written again. Nothing here imports the product."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

SLACK = 1e-5
BATTERY = {"min_soc": 0.15, "max_soc": 1, "efficiency": 0.925}
BATTERY |= {"taper_from_soc": 0.8, "taper_to": 0.2}
HEATER = {"min_c": 45, "max_c": 80, "capacity_kwh_per_c": 0.117, "loss_kw_per_c": 9.42e-4}
HEATER |= {"room_c": 20, "use_c": 38, "inlet_c": 17}


def _limit(b, energy):
    beyond = (energy / b["capacity_kwh"] - b["taper_from_soc"]) / (1 - b["taper_from_soc"])
    return b["charge_kw"] * np.minimum(1, 1 - (1 - b["taper_to"]) * beyond)


def _claims(kind, net_load):
    if "battery" not in kind:
        return 0 * net_load
    b = BATTERY | kind["battery"]
    full = b["max_soc"] * b["capacity_kwh"]
    claims = np.zeros(net_load.shape)
    for s, scenario in enumerate(net_load):
        energy = full - b.get("pv_room_kwh", full - b["initial_soc"] * b["capacity_kwh"])
        for t in np.flatnonzero(scenario < 0):
            fills = max(full - energy, 0) * 4 / b["efficiency"]
            claims[s, t] = min(-scenario[t], _limit(b, energy), fills)
            energy += claims[s, t] * b["efficiency"] / 4
    return claims


def _tank_holds(kind, hours, heater):
    if "water_heater" not in kind:
        return (heater == 0).all(axis=1)
    w = HEATER | kind["water_heater"]
    holds = ((heater == 0) | (abs(heater - w["power_kw"]) < 1e-9)).all(axis=1)
    theta = w["initial_c"]
    for hour, power in zip(hours, heater.T, strict=True):
        drawn = 4.186 / 3600 * w["draws_l"].get(hour, 0) * (w["use_c"] - w["inlet_c"])
        lost = w["loss_kw_per_c"] * (theta - w["room_c"])
        theta = theta + (power - lost - drawn) / 4 / w["capacity_kwh_per_c"]
        holds &= (w["min_c"] - SLACK <= theta) & (theta <= w["max_c"] + SLACK)
    return holds


def simulate(kind, hours, net_load, battery, heater):
    """For schedules (N, T): in how many scenarios each holds, and its meter's mean draw."""
    holds = np.repeat(_tank_holds(kind, hours, heater)[:, None], len(net_load), axis=1)
    if "battery" not in kind:
        holds &= (abs(battery) <= SLACK).all(axis=1, keepdims=True)
        return holds.sum(axis=1), net_load.mean(axis=0) + heater
    b, claims, meter = BATTERY | kind["battery"], _claims(kind, net_load), []
    energy = np.full(holds.shape, b["initial_soc"] * b["capacity_kwh"])
    for t in range(len(hours)):
        own, heat = battery[:, [t]], heater[:, [t]]
        left = np.maximum(-net_load[:, t] - heat, 0)
        power = own + np.minimum(left, claims[:, t])
        holds &= (left == 0) | (own >= -SLACK)
        holds &= (-b["discharge_kw"] - SLACK <= power) & (power <= _limit(b, energy) + SLACK)
        energy = energy + np.where(power > 0, power * b["efficiency"], power / b["efficiency"]) / 4
        holds &= energy >= b["min_soc"] * b["capacity_kwh"] - SLACK
        holds &= energy <= b["max_soc"] * b["capacity_kwh"] + SLACK
        meter.append((net_load[:, t] + power + heat).mean(axis=1))
    return holds.sum(axis=1), np.transpose(meter)


def every_switching(kind, steps):
    return kind["water_heater"]["power_kw"] * np.array([*product([0, 1], repeat=steps)])


def least_distance_kwh(kind, hours, net_load, needed, total):
    """From `total` to the feasible set, by one mixed-integer programme with every choice in it."""
    b, w = BATTERY | kind["battery"], HEATER | kind["water_heater"]
    (n_scenarios, n), size, big = net_load.shape, b["capacity_kwh"], 50
    unit = np.eye(5 * n + n_scenarios + 1)
    charge, discharge, distance, charging, on = unit[: 5 * n].reshape(5, n, -1)
    given_up, one = unit[5 * n : -1], unit[-1]
    claims, theta = _claims(kind, net_load), w["initial_c"] * one
    below_zero = [given_up.sum(axis=0) - (n_scenarios - needed) * one]
    for t, hour in enumerate(hours):
        off_by = charge[t] - discharge[t] + w["power_kw"] * on[t] - total[t] * one
        drawn = 4.186 / 3600 * w["draws_l"].get(hour, 0) * (w["use_c"] - w["inlet_c"]) * one
        lost = w["loss_kw_per_c"] * (theta - w["room_c"] * one)
        theta = theta + (w["power_kw"] * on[t] - lost - drawn) / 4 / w["capacity_kwh_per_c"]
        below_zero += [off_by - distance[t], -off_by - distance[t]]
        below_zero += [theta - w["max_c"] * one, w["min_c"] * one - theta]
        below_zero += [charge[t] - b["charge_kw"] * charging[t]]
        below_zero += [discharge[t] - b["discharge_kw"] * (one - charging[t])]
    slope = b["charge_kw"] * (1 - b["taper_to"]) / (1 - b["taper_from_soc"]) / size
    for s in range(n_scenarios):
        energy = b["initial_soc"] * size * one
        for t in range(n):
            states = [(one - on[t], -net_load[s, t]), (on[t], -net_load[s, t] - w["power_kw"])]
            power = charge[t] + sum(x * np.clip(left, 0, claims[s, t]) for x, left in states)
            rules = [discharge[t] - big * (one - x) for x, left in states if left > 0]
            rules.append(power - b["charge_kw"] * one)
            rules.append(rules[-1] + slope * (energy - b["taper_from_soc"] * size * one))
            energy = energy + (power * b["efficiency"] - discharge[t] / b["efficiency"]) / 4
            rules += [energy - b["max_soc"] * size * one, b["min_soc"] * size * one - energy]
            below_zero += [rule - big * given_up[s] for rule in rules]
    whole = np.arange(len(one)) >= 3 * n
    result = milp(
        distance.sum(axis=0) / 4,
        constraints=LinearConstraint(np.array(below_zero), ub=0),
        integrality=whole,
        bounds=Bounds(one, np.where(whole, 1, np.inf)),
    )
    assert result.success, result.message
    return result.fun
