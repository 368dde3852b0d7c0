"""Least squares on what is left of load once all that could be baseline is taken out.

Load and prices share a calendar and the weather, so they move together without any response. This
regression removes each clock time's level by season and kind of day, whatever the network's last
layer could fit, and a slope on the day's mean price.
"""

import numpy as np
from scipy.linalg import orth
from scipy.stats import t as student
from sklearn.covariance import ledoit_wolf

from bidder.core.arrays import Floats, Ints
from bidder.models.end_to_end.network import Network, daily_mean, layers, recall
from bidder.models.end_to_end.sample import DAY_OFF, WEEKDAYS, EndToEndSample

SEASON_DAYS = 28  # between the knots of a clock time's level
SEASONAL_DAYS, LONG_DAYS = 14, 56  # to tell seasons and days off apart, and weekdays too
LEAST_RUNS = 8
MOST_PERSISTENCE = 0.98
UNKNOWN = 10.0  # the standard error of what has no effect on the fit
RANK = 1e-6  # a column's least own share, below which it repeats the others
TINY = 1e-12


class ControlledRegression:
    """Maps arrays (days, periods, N) to rows (M, N) for least squares.

    `earlier` is the load that the network sees. Without `residual`, every period counts alike.
    With it, errors like those are made independent first, as in generalised least squares.
    """

    def __init__(
        self,
        network: Network,
        sample: EndToEndSample,
        weight: Floats,
        earlier: Floats,
        residual: Floats | None = None,
    ) -> None:
        self._days = days = np.flatnonzero(weight.any(axis=1))
        self._metered = metered = weight[days] > 0
        self._linked = metered[:, 1:] & metered[:, :-1]
        calendar, clock = _calendar(sample, days), sample.clock[days]
        places = (np.nonzero(metered & (clock == slot)) for slot in np.unique(clock[metered]))
        self._levels = [(at, orth(calendar[at[0]], RANK)) for at in places]

        _, inputs, hidden = layers(np, network, sample, earlier)
        level = sample.real * daily_mean(np, sample, sample.price)
        terms = np.hstack([inputs, hidden]).reshape(*weight.shape, -1)
        controls = np.dstack([terms, level - recall(np, sample, level)[0]])

        self._persistence, self._whitening = 0.0, np.eye(weight.shape[1])
        self._controls = orth(self._rows(controls), RANK)
        if residual is not None:
            self._learn_errors(residual, self(residual).reshape(metered.shape))
            self._controls = orth(self._rows(controls), RANK)
        fitted = self._controls.shape[1] + sum(basis.shape[1] for _, basis in self._levels)
        self._freedom = max(int(metered.sum()) - fitted, 1)

    def __call__(self, values: Floats) -> Floats:
        rows = self._rows(values)
        return np.asarray(rows - self._controls @ (self._controls.T @ rows))

    def _rows(self, values: Floats) -> Floats:
        values = np.atleast_3d(values)[self._days]
        left = np.zeros(values.shape)
        for at, basis in self._levels:
            left[at] = values[at] - basis @ (basis.T @ values[at])
        return np.asarray(self._whitening @ self._innovations(left)).reshape(-1, values.shape[-1])

    def _innovations(self, values: Floats) -> Floats:
        """The Prais-Winsten transform, which starts anew each day and after each gap."""
        news = values * np.sqrt(1 - self._persistence**2)
        steps = values[:, 1:] - self._persistence * values[:, :-1]
        news[:, 1:] = np.where(self._linked[..., None], steps, news[:, 1:])
        return np.asarray(news)

    def _learn_errors(self, residual: Floats, left: Floats) -> None:
        """Learn how errors persist from period to period, and which shapes of a day are usual."""
        raw = residual[self._days] * self._metered
        products = (raw[:, 1:] * raw[:, :-1]).sum() / max(self._linked.sum(), 1)
        persistence = products / ((raw**2).sum() / self._metered.sum() + TINY)
        self._persistence = float(np.clip(persistence, 0, MOST_PERSISTENCE))
        if len(self._days) >= LONG_DAYS:
            usual = self._metered.mean(axis=0) > 0.5
            news = self._innovations(left[..., None])[..., 0]
            if usual.any() and (size := news[self._metered].std()) > TINY:
                shrunk, _ = ledoit_wolf(news[:, usual] / size, assume_centered=True)
                variances, shapes = np.linalg.eigh(shrunk)
                whitening = shapes / np.sqrt(variances.clip(min=RANK)) @ shapes.T
                self._whitening[np.ix_(usual, usual)] = whitening

    def noise(self, residual: Floats) -> float:
        """The standard deviation of the errors behind these rows."""
        return float(np.sqrt((residual**2).sum() / self._freedom)) + TINY

    def margins(self, effect: Floats, residual: Floats, correlation: Floats | float) -> Floats:
        """Half of the 95% interval of each slope of the rows `residual` on the rows `effect`.

        Errors last for days, so a jackknife leaves out runs of days. On top comes the most that
        an unseen cause could add, if it had this `correlation` with the effect.
        """
        days, noise = len(self._days), self.noise(residual)
        count = max(min(days, LEAST_RUNS), days // round(days ** (1 / 3)))
        both = np.hstack([effect, residual]).reshape(days, -1, effect.shape[1] + 1)
        runs = np.array([np.einsum("dti,dtj->ij", x, x) for x in np.array_split(both, count)])
        prior = np.eye(effect.shape[1]) * (noise / UNKNOWN) ** 2
        slopes = [np.linalg.solve(x[:-1, :-1] + prior, x[:-1, -1]) for x in runs.sum(0) - runs]
        # A jackknife understates what few days decide, since the fit absorbs their errors.
        independent = noise * np.sqrt(np.diag(np.linalg.inv(effect.T @ effect + prior)))
        error = np.maximum(np.sqrt((count - 1) * np.var(slopes, axis=0)), independent)
        unseen = correlation * np.sqrt(self._freedom) * independent
        return np.asarray(student.ppf(0.975, count - 1) * error + unseen)


def _calendar(sample: EndToEndSample, days: Ints) -> Floats:
    """(days, N): the terms of a clock time's level, as many as these days can bear."""
    if len(days) < SEASONAL_DAYS:
        return np.ones((len(days), 1))
    knots = np.linspace(days[0], days[-1], 1 + max(1, round(np.ptp(days) / SEASON_DAYS)))
    seasons = np.transpose([np.interp(days, knots, peak) for peak in np.eye(len(knots))])
    context = sample.context[days, 0]
    weekdays = [context[:, WEEKDAYS]] if len(days) >= LONG_DAYS else []
    return np.hstack([seasons, seasons * context[:, [DAY_OFF]], *weekdays])
