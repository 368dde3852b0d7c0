"""One portfolio's correction for one day. The command line and the DAG both run these stages."""

from bidder.pipeline.intraday import expect, publish, read
from bidder.pipeline.intraday.state import IntradayRun

__all__ = ["READ", "IntradayRun", "correct"]

# The DAG repeats these alone while it waits for the auction's result.
READ = [read.read_prices, read.read_purchase]
STAGES = [
    *READ,
    read.read_other_sources,
    expect.expect_load,
    publish.write_correction,
    publish.send_alerts,
]


def correct(run: IntradayRun) -> IntradayRun:
    for stage in STAGES:
        stage(run)
    return run
