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


def slow_pid(_, number):
    time.sleep(0.05)
    return os.getpid()


def test_a_nights_large_jobs_share_one_worker_and_a_backtests_take_all(monkeypatch):
    monkeypatch.setenv("BIDDER_WORKERS", "2")

    def pids(workers, large, small):
        jobs = [Job(slow_pid, (n,), n >= small) for n in range(small + large)]
        done = list(workers.run(jobs))
        assert sorted(job.arguments[0] for job, _ in done) == list(range(len(jobs)))
        return {pid for job, pid in done if job.is_large}, {pid for _, pid in done}

    with Workers(None, time_limit_s=30) as workers:
        large, every = pids(workers, 3, 2)
        assert (len(large), len(every)) == (1, 2)
        assert pids(workers, 1, 3)[0] == pids(workers, 2, 0)[0] == large
        assert pids(workers, 4, 0)[0] == every
