"""Whether the load shows a response at all, how large it is, and how sure that is.

The paper gives no test and no intervals. These rest on generalised least squares, which reads the
response mostly from changes within a day, where the weather interferes least.
"""

import numpy as np
from scipy.optimize import least_squares

from bidder.core.arrays import Floats
from bidder.models.end_to_end import network
from bidder.models.end_to_end.agents import Agent
from bidder.models.end_to_end.network import Network, daily_mean, recall, split
from bidder.models.end_to_end.regression import TINY, ControlledRegression
from bidder.models.end_to_end.sample import EndToEndSample

MIN_DEPARTURE = 0.05  # the mean gap between prices and those of like days, over their spread
# The correlation that a cause of load, such as wind, may have with the response. M shows only in
# a day's mean, which such causes move most.
UNSEEN_CORRELATION, UNSEEN_DAILY_CORRELATION = 0.03, 0.3
STEP = 0.05  # of the central differences, in a parameter's logarithm
# How firmly a logarithm is held at its trained value, in standard deviations of one error.
DISCOMFORT_PULL, LIMIT_PULL = 0.1, 3.0


def prices_vary(sample: EndToEndSample, weight: Floats) -> bool:
    """Whether prices depart from like days'. A daily tariff's response passes for baseline."""
    departures = sample.price - recall(np, sample, sample.price)[0]
    return bool(np.average(np.abs(departures), weights=weight) >= MIN_DEPARTURE)


def shows_response(sample: EndToEndSample, weight: Floats) -> bool:
    """Whether load clearly moved to the cheaper periods of each day.

    It asks before any training, since a trained agent has also fitted itself to the noise.
    """
    swing = sample.price - daily_mean(np, sample, sample.price)
    spread = np.sqrt(daily_mean(np, sample, swing**2))
    # A pool's response has limits, so a day of price spikes counts at most twice an ordinary one.
    usual = spread[weight.any(axis=1)].mean()
    cheapness = -swing * sample.real / (spread + usual + TINY)
    cause, load = (x - recall(np, sample, x)[0] for x in (cheapness, sample.load))
    untrained, errors = network.start(sample), None
    for _ in range(2):  # the first slope gives the errors for the second
        controlled = ControlledRegression(untrained, sample, weight, sample.load, errors)
        x, y = controlled(cause), controlled(load)
        slope = np.linalg.lstsq(x, y, rcond=None)[0].item()
        errors = load - slope * cause
    return bool(slope > controlled.margins(x, y - slope * x, UNSEEN_CORRELATION)[0])


def refine(
    trained: Network, agent: Agent, sample: EndToEndSample, weight: Floats
) -> tuple[Agent, dict[str, float]]:
    """The agent estimated anew, and half of the 95% interval of each of its logarithms.

    Generalised least squares is the more exact, unless the pool is unlike the agent. Then its α
    lies outside the interval of plain least squares, whose estimate forecasts better and is kept.
    The truth may be on either side of the former, so the interval spans their gap on both.
    """
    start = np.array(list(agent.values()))
    is_discomfort = np.array(["alpha" in name for name in agent])
    pulls = np.where(is_discomfort, DISCOMFORT_PULL, LIMIT_PULL)
    unseen = np.where(np.array([*agent]) == "total", UNSEEN_DAILY_CORRELATION, UNSEEN_CORRELATION)

    def named(values: Floats) -> dict[str, float]:
        return dict(zip(agent, values.tolist(), strict=True))

    def residual(logs: Floats) -> Floats:
        return np.asarray(sum(split(np, trained, named(logs), sample)) - sample.load)

    def effect(logs: Floats) -> Floats:
        steps = STEP * np.eye(len(logs))
        return np.dstack([residual(logs + s) - residual(logs - s) for s in steps]) / (2 * STEP)

    def solve(controlled: ControlledRegression) -> tuple[Floats, Floats]:
        held = pulls * controlled.noise(controlled(residual(start)))
        logs = least_squares(
            lambda logs: np.r_[controlled(residual(logs))[:, 0], held * (logs - start)],
            start,
            lambda logs: np.vstack([controlled(effect(logs)), np.diag(held)]),
            ftol=1e-4,
            max_nfev=20,
        ).x
        rows = controlled(effect(logs)), controlled(residual(logs))
        return logs, controlled.margins(*rows, unseen)

    earlier = sample.load - split(np, trained, agent, sample)[1]
    (plain, plain_margins), (general, general_margins) = (
        solve(ControlledRegression(trained, sample, weight, earlier, errors))
        for errors in (None, residual(start))
    )
    apart = np.abs(general - plain)
    logs = general if (apart <= plain_margins)[is_discomfort].all() else plain
    margins = np.maximum(general_margins, apart + plain_margins)
    return named(logs), named(np.abs(logs - general) + margins)
