"""The stage that publishes the correction, with the rule that keeps a better one in its place."""

from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd

from bidder.bidding.correction import CorrectionManifest, limit_order, premiums
from bidder.bidding.terms import LimitPrices
from bidder.core.atomic_files import INTRADAY, Files
from bidder.core.checksums import digest, sha256
from bidder.core.errors import BidderError
from bidder.market.bid import Bid
from bidder.market.exchanges import SCHEDULE_CSV, Export
from bidder.market.export import export, render_neutral
from bidder.operations.outputs import csv_file
from bidder.operations.upkeep import hold, publish
from bidder.orders.kinds import CORRECTION, HELD
from bidder.orders.publishing import NewOrder, Publication
from bidder.pipeline.intraday.read import remember_purchase
from bidder.pipeline.intraday.state import AuctionResult, IntradayRun, Trade
from bidder.reports.intraday import intraday_report
from bidder.reports.page import report_or_notice

NO_IDS = (
    "The exchange's file is not written, because the intraday auction's ids are not known. Set "
    "intraday.auction_file, or both intraday.product and intraday.contract_pattern. If you submit "
    "bids.csv in another way, run `bidder approve --intraday`, or the books will not count it."
)
NO_AUCTION = "This market has no intraday auction, so there is a schedule and no order."


def write_correction(
    run: IntradayRun, result: AuctionResult, trade: Trade, failed_sources: list[str]
) -> Publication[CorrectionManifest]:
    """Publish the correction. If it breaks a guard, write it to `held/` and raise."""
    schedule, curves = _schedule(run, result, trade), _curves(run, result, trade)
    order, withheld = _order(run, curves)
    files = {SCHEDULE_CSV: csv_file(schedule, 6)} | order.files
    new = _describe(run, result, trade, failed_sources, files, order, withheld)
    if trade.breaches and order.files:
        raise _held(run, trade, files | {INTRADAY: new.to_bytes()})
    remember_purchase(run, result.bought)
    report, outdates = partial(_report, run, schedule, curves), partial(_outdates, new)
    made = NewOrder(new, files, {SCHEDULE_CSV}, report, outdates, partial(_why_worse, new))
    published = publish(run.keeper, made, run.out, run.replace)
    if published.outcome == "unchanged":
        run.progress("Nothing has changed, so the correction stays as it is")
    return published


def _report(
    run: IntradayRun, schedule: pd.DataFrame, curves: Bid | None, manifest: CorrectionManifest
) -> tuple[CorrectionManifest, bytes]:
    return manifest, report_or_notice(
        lambda: intraday_report(manifest, run.config.market, run.day, schedule, curves),
        manifest.warnings,
        [manifest.fallback, manifest.withheld, manifest.unusual_size],
        lambda: manifest.model_dump(mode="json"),
    )


def _schedule(run: IntradayRun, result: AuctionResult, trade: Trade) -> pd.DataFrame:
    starts, bought_mw = run.day.starts, result.bought.power_kw / 1000
    columns = {"start": starts, "end": starts + run.day.period, "price": result.prices}
    columns |= {"bought_mw": bought_mw, "expected_mw": trade.expected_kw / 1000}
    contracted = {"contracted_mw": trade.contracted_kw / 1000} if trade.contracted_kw.any() else {}
    return pd.DataFrame(columns | {"trade_mw": trade.volumes_mw} | contracted)


def _curves(run: IntradayRun, result: AuctionResult, trade: Trade) -> Bid | None:
    """The order, or None if the market has no intraday auction."""
    if not run.auction.exchange.has_intraday_auction:
        return None
    config, volumes_mw, prices = run.config, trade.volumes_mw, result.prices
    premium, limits = premiums(config, volumes_mw, prices), LimitPrices.of(config.bidding)
    return limit_order(run.day, volumes_mw, prices, premium, run.auction, limits)


def _order(run: IntradayRun, order: Bid | None) -> tuple[Export, str | None]:
    """The order's files, and the reason if the exchange's should be among them and is not."""
    config, auction = run.config, run.auction
    if order is None:
        return Export({}, notes=[NO_AUCTION]), None
    if not (auction.exchange.curve_file and config.intraday.names_ids):
        files = render_neutral(order, auction).files
        return Export(files, [NO_IDS] if auction.exchange.curve_file else []), None
    return export(order, auction, config)


def _describe(
    run: IntradayRun,
    result: AuctionResult,
    trade: Trade,
    failed_sources: list[str],
    files: Files,
    order: Export,
    withheld: str | None,
) -> CorrectionManifest:
    now, bought = datetime.now(UTC), result.bought
    trade_mw = trade.volumes_mw.repeat(run.day.period_minutes // 15)
    warnings = [trade.unusual_size, *failed_sources, *bought.warnings, *trade.warnings]
    breach = trade.breaches and f"The correction is beyond a guard: {trade.breaches}."
    return CorrectionManifest(
        portfolio=run.config.name,
        day=run.day.date,
        weights=trade.weights,
        fits=trade.fits,
        basis=bought.basis,
        bought_from=bought.origin,
        bought_mw=(bought.power_kw / 1000).round(9).tolist(),
        has_auction=run.auction.exchange.has_intraday_auction,
        premium=run.config.intraday.premium,
        fallback=" ".join(trade.fallbacks) or None,
        withheld=withheld,
        unusual_size=trade.unusual_size,
        failed_sources=failed_sources,
        warnings=list(filter(None, [*warnings, *order.warnings, breach])),
        notes=order.notes,
        gate_closure=run.gate,
        market=run.auction.model_dump(mode="json"),
        position_sha256=digest(
            np.round([bought.power_kw, result.prices], 3).tolist(), *trade.terms
        ),
        volume_range_mw=np.sort([trade_mw, 0 * trade_mw], axis=0).tolist(),
        sha256={name: sha256(content) for name, content in files.items()},
        created_at=now,
        late=run.is_late,
        replay=now >= run.day.start,
    ).signed()


def _outdates(new: CorrectionManifest, standing: CorrectionManifest) -> bool:
    """Whether the standing correction was made for another position or on other terms."""
    keys = "position_sha256", "premium", "market"
    return any(getattr(standing, key) != getattr(new, key) for key in keys)


def _why_worse(new: CorrectionManifest, standing: CorrectionManifest) -> str | None:
    lacks_models = len(new.fits) < len(standing.fits) and new.fits.items() <= standing.fits.items()
    if lacks_models and not _outdates(new, standing):
        return f"This run could only make a fallback, which is worse. {new.fallback}"
    return None


def _held(run: IntradayRun, trade: Trade, files: Files) -> BidderError:
    """Write the order beside whatever the folder has, and return the error to raise."""
    files = {f"{HELD}/{name}": files[name] for name in files}
    why = f"Held because {trade.breaches}."
    held = hold(run.keeper, CORRECTION, run.day.date, run.out, files, {HELD: why}, run.is_late)
    forgotten = " The purchase that you named is not recorded." * bool(run.bid or run.awarded)
    return BidderError(
        f"The correction is held for review, so the position stands. {why} See {held}.{forgotten}"
    )
