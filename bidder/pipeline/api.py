"""The public functions. Each imports its job when called, so that `import bidder` stays light."""

from datetime import date
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.core.limits import require_supported_system
from bidder.core.progress import Progress
from bidder.fleets.thermostats.result import DispatchResult
from bidder.pipeline.results import BacktestResult, RunResult, require_exchange_file


def run(
    config: Portfolio,
    *,
    day: date | None = None,
    model: str | None = None,
    curve: CurveKind | None = None,
    out: Path | None = None,
    only: bool = False,
    replace: bool = False,
    progress: Progress = lambda _: None,
) -> RunResult:
    """Ingest, fit, bid and write one day's files, as `bidder run` does.

    Args:
        config: The portfolio, from `load_config`.
        day: The delivery day, on the market's clock. By default it is tomorrow.
        model: The model that bids, or "auto". By default it is the pinned or configured one.
        curve: The kind of bid. By default it is the pinned or configured one.
        out: The folder to write to. By default it is the day's own, under `$BIDDER_HOME`. A bid
            in any other folder is a trial, and never counts as submitted.
        only: Fit just the model that bids, and skip the alternatives and the track record.
        replace: Replace the day's bid even if it was edited by hand.
        progress: Is called with a line of text at each step.

    Returns:
        The bid that the folder now holds, which may be a fallback or an earlier bid that stays.

    Raises:
        InputError: The arguments or the meter data allow no bid. It is also raised after
            `bids.csv` was written, if the exchange's file had to be withheld.
        BidderError: The guards held every bid, or the store or the folder cannot be used.
    """
    require_supported_system()
    from bidder.pipeline import daily

    asked = daily.DailyRun(config, day, model, curve, out, only, progress, replace)
    result = daily.run_stages(asked)
    require_exchange_file(result)
    return result


def run_backtest(
    config: Portfolio,
    first: date,
    last: date,
    *,
    models: list[str] | None = None,
    curve: CurveKind | None = None,
    fit_until: date | None = None,
    hindsight: bool = False,
    intraday: bool = False,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> BacktestResult:
    """Ingest, replay and settle past days, as `bidder backtest` does.

    Args:
        config: The portfolio, from `load_config`.
        first: The first delivery day.
        last: The last delivery day.
        models: The models to score. By default they are the configured one, auto's candidates
            and naive.
        curve: The kind of bid. By default it is the configured one.
        fit_until: Fit once, on the window that ends with this day, which must precede `first`.
        hindsight: Let models know everything up to each day's start, as the papers do.
        intraday: Also replay the correction after each auction.
        out: The folder to write to. By default it is under `$BIDDER_HOME/backtests/`.
        progress: Is called with a line of text at each step.

    Returns:
        The folder, its files and the scores.

    Raises:
        InputError: The arguments or a source are unusable, or no day can be replayed.
        BidderError: A model failed on every day, or the store or the folder cannot be used.
    """
    require_supported_system()
    from bidder.pipeline.backtest import backtest

    return backtest(
        config, first, last, models, curve, fit_until, hindsight, out, progress, intraday
    )


def run_dispatch(
    config: Portfolio,
    *,
    day: date | None = None,
    bid: Path | None = None,
    awarded: Path | None = None,
    after: Path | None = None,
    start_setpoint_c: float | None = None,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> DispatchResult:
    """Ingest, clear the bid, plan and write one day's files, as `bidder dispatch` does.

    Args:
        config: The portfolio, from `load_config`. It needs a `thermostats` block and a source of
            temperature.
        day: The delivery day, on the market's clock. By default it is tomorrow.
        bid: The folder of the bid to clear at the published prices. By default it is the day's
            own, unless the day's awards are known.
        awarded: A file of awarded volumes, to follow in place of clearing a bid.
        after: The folder of the previous day's plan. By default it is under `$BIDDER_HOME`.
        start_setpoint_c: The set-point in °C that was held through the previous day, in place of
            that day's plan.
        out: The folder to write to. By default it is under `$BIDDER_HOME/dispatch/`.
        progress: Is called with a line of text at each step.

    Returns:
        The plan. Periods that the fleet cannot deliver are warnings, not errors.

    Raises:
        InputError: `bid` comes with `awarded`, or `after` with `start_setpoint_c`. The bid is
            missing, invalid or rejected. The auction's result is not published yet. The fleet
            cannot hold its set-point. Or the configuration, an input file or `out` is unusable.
        BidderError: The store cannot be used, or the files cannot be written.
    """
    require_supported_system()
    from bidder.fleets.thermostats.job import plan_dispatch

    return plan_dispatch(config, day, bid, awarded, after, start_setpoint_c, out, progress)
