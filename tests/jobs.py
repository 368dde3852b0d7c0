"""Run a command's jobs in the test's own process, which saves a fork and the model's imports."""

import pickle

from bidder.core import workers


def _sent(message):
    """A copy, as a worker's pipe would make it, so that what cannot be sent fails here too."""
    return pickle.loads(pickle.dumps(message))


def _run(self, jobs, until=None):
    return ((job, _sent(workers._attempt(_sent(job), self._context))) for job in jobs)


def without_workers(monkeypatch):
    """No job then has a time limit, and one that crashes takes the test along."""
    monkeypatch.setattr(workers.Workers, "run", _run)
