"""How much of the prototypes' response the held-out days bear out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from bidder.core.arrays import Floats, Ints

SHARES = np.linspace(0, 1, 21)  # of the response, which held-out days choose among
# They judge single searches. The mean of all is less noisy, and bears this much more of it.
MEAN_GAIN = 1.2
HALF_TRUSTED_Z = 1.0
LEAST_SHARE = 0.02  # less is not worth the time that a bid would spend on it
STEADY_LOAD_HARM = 0.005  # the share of the error that pays for planning each day twice


@dataclass(frozen=True)
class Verdict:
    share: float  # of the prototypes' ratings
    response_only: bool  # whether their steady load is left to the inflexible load
    text: str


NO_RESPONSE = Verdict(
    0.0, False, "None: prices did not explain held-out days, so the curve is flat"
)


def judge(day: Ints, errors_kw: list[Floats], response_kw: Floats) -> Verdict:
    """Take the share that scores best, and shrink it by the doubt that it helps at all.

    It must beat the inflexible load alone, and also the same prototypes at a flat price.
    Otherwise prototypes that merely explain the weather would bring a response with them.

    `errors_kw` are those of three inflexible loads: fitted alone, beside the prototypes at the real
    prices, and beside them at a flat price, which is their steady load. `day` counts from 0.
    """
    alone, beside_real, beside_flat = errors_kw

    def daily_size(values: Floats) -> Floats:
        return np.asarray(np.bincount(day, np.abs(values)) / np.bincount(day))

    def daily_kw(response: float, steady: float) -> Floats:
        """Each day's mean absolute error with these shares of the response and the steady load."""
        # The inflexible load is nearly linear in what it is fitted to, so three fits rank them all.
        error_kw = alone + steady * (beside_flat - alone)
        return daily_size(error_kw + response * (beside_real - beside_flat))

    whole = [daily_kw(share, share).mean() for share in SHARES]
    apart = [daily_kw(share, 0).mean() for share in SHARES]
    response_only = bool(min(apart) < (1 - STEADY_LOAD_HARM) * min(whole))
    best = float(SHARES[np.argmin(apart if response_only else whole)])
    steady = 0 if response_only else best
    with_kw, without_kw = daily_kw(best, steady), daily_kw(0, 0)
    # A day on which prices moved no load says nothing, but no few days may outweigh the rest.
    moved_kw = daily_size(response_kw)
    moved_kw = np.minimum(moved_kw, moved_kw.mean())
    z = min(_z(other - with_kw, moved_kw) for other in (without_kw, daily_kw(0, steady)))
    trust = z**4 / (z**4 + HALF_TRUSTED_Z**4)
    share = min(MEAN_GAIN * best * trust, 1)
    if share < LEAST_SHARE:
        return NO_RESPONSE
    text = (
        f"{share:.0%} of the prototypes' response is kept. Held-out days scored best with "
        f"{best:.0%} of it, which cut their mean error from {without_kw.mean():,.1f} to "
        f"{with_kw.mean():,.1f} kW. The gain where prices moved is {z:.1f} standard errors, "
        f"so it is trusted to {trust:.0%}"
    )
    return Verdict(share, response_only, text)


def _z(gains: Floats, weights: Floats) -> float:
    """A weighted mean gain in standard errors of a normal distribution, and 0 for a loss."""
    if weights @ gains <= 0:
        return 0.0
    weights = weights / weights.sum()
    mean, days = weights @ gains, 1 / (weights @ weights)  # Kish's effective sample size
    if days <= 1:
        return 0.0
    error = np.sqrt(weights**2 @ (gains - mean) ** 2 * days / (days - 1))
    # Student's t, since a few events can agree by chance.
    return float(-ndtri(max(stdtr(days - 1, -mean / max(error, 1e-9 * mean)), 1e-300)))
