import operator
import os
import time

import pytest

from bidder.core.errors import BidderError
from bidder.core.workers import Job, Workers


@pytest.mark.parametrize("forks", [True, False])
def test_a_crash_a_hang_and_an_error_cost_only_their_own_job(monkeypatch, forks):
    monkeypatch.setattr("bidder.core.workers.can_fork", lambda: forks)
    jobs = [
        Job(os._exit, ()),
        Job(time.sleep, ()),
        Job(operator.truediv, (0,)),
        Job(operator.add, (2,)),
    ]
    with Workers(100, time_limit_s=2 if forks else 5) as workers:
        results = dict(workers.run(jobs))
    crash, hang, error, answer = (results[job] for job in jobs)
    assert isinstance(crash, BidderError) and "died with status 100" in str(crash)
    assert "ran out of time" in str(hang)
    assert "ZeroDivisionError" in str(error)
    assert answer == 102
