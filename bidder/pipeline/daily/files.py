"""The files of a day's folder: the bid, its run.json and its report."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from bidder import __version__
from bidder.bidding.curves import ModelBid
from bidder.bidding.fallback import CandidateBid
from bidder.bidding.fits import data_settings
from bidder.bidding.guards import check_order, recent_flows
from bidder.bidding.manifest import (
    ChoiceSummary,
    CodeSummary,
    ConfigurationSummary,
    DataSummary,
    InputSummary,
    Manifest,
    PriceSummary,
    ReviewSummary,
)
from bidder.bidding.service import bid_settings
from bidder.bidding.weights import BLEND
from bidder.config import Portfolio
from bidder.core.atomic_files import Files
from bidder.core.checksums import digest, library_versions, package_checksum, sha256
from bidder.core.errors import BidderError
from bidder.core.logs import optional
from bidder.data.history_checks import coverage
from bidder.market.export import export
from bidder.market.submitted import Submitted
from bidder.orders.kinds import BID
from bidder.orders.manifest import HeldBid
from bidder.orders.record import which_counts
from bidder.pipeline.daily.state import DailyRun, Extras, MadeBid
from bidder.prices.scenarios import Scenarios
from bidder.reports.bid import bid_report
from bidder.reports.page import NOT_DRAWN, notice_page
from bidder.reports.review import Review

ALTERNATIVES = "alternatives"


def held_folder(candidate: CandidateBid) -> str:
    return f"held/{BLEND if candidate.other_fits else candidate.model}-{candidate.level}"


def held_files(run: DailyRun, made: MadeBid) -> Files:
    return {
        f"{held_folder(c)}/{name}": content
        for c in made.chain.held
        for name, content in export(c.model_bid.bid, run.config.market, run.config)[0].files.items()
    }


def settings_checksum(config: Portfolio) -> str:
    """A checksum of the settings behind a bid's files."""
    limits = config.guards.model_dump(exclude_defaults=True)
    ids = config.market.model_dump(include={"portfolio", "product", "contract_pattern"})
    return digest(data_settings(config), bid_settings(config), config.bidding.curve, limits, ids)


def describe(run: DailyRun, made: MadeBid, bid: CandidateBid) -> tuple[Manifest, Files]:
    """The bid's files, and the manifest of what went into them."""
    config, history, model_bid = run.config, run.service.view(run.day), bid.model_bid
    exported, withheld = export(model_bid.bid, config.market, config)
    files = exported.files | held_files(run, made)
    volumes = model_bid.volumes
    checked = check_order(volumes, recent_flows(history, config), config)
    size = checked.unusual_size
    warnings = [*filter(None, [size]), *(f.message for f in made.findings if not f.is_fallback)]
    warnings += [*(f.message for f in model_bid.findings), *checked.warnings, *exported.warnings]
    scenarios, now = made.scenarios if model_bid.has_prices else None, datetime.now(UTC)
    manifest = Manifest(
        portfolio=config.name,
        day=run.day,
        model=bid.model,
        weights=bid.weights or {bid.model: 1.0},
        curve=bid.curve,
        curves={bid.model: bid.curve} | bid.other_curves,
        blocks=len(model_bid.bid.blocks),
        choice=ChoiceSummary(by=made.choice.by, reason=made.choice.reason, curve=made.choice.curve),
        rung=bid.level,
        fallback=" ".join(f.message for f in made.findings if f.is_fallback) or None,
        withheld=withheld,
        unusual_size=size,
        failed_sources=[f.message for f in made.findings if f.check == "source_down"],
        held=[HeldBid(folder=held_folder(c), reason=str(c.held_because)) for c in made.chain.held],
        warnings=warnings,
        notes=exported.notes,
        checks=sorted({finding.check for finding in made.findings}),
        gate_closure=config.market.gate(run.day),
        hindsight_weather=run.service.archive.weather_is_hindsight(run.day),
        simulated=config.simulated,
        market=config.market.model_dump(mode="json"),
        fit=bid.fit,
        other_fits=bid.other_fits,
        data=DataSummary(
            sha256=history.digest,
            metered_until=history.last_metered_day.date,
            coverage=coverage(history),
        ),
        prices=PriceSummary(
            method=scenarios.method if scenarios else "none",
            scenarios=len(scenarios.paths) if scenarios else 0,
            vendor_sha256=scenarios.vendor_sha256 if scenarios else None,
        ),
        configuration=ConfigurationSummary(
            file=config.path.name, sha256=digest(config.model_dump())
        ),
        code=CodeSummary(
            version=__version__, sha256=package_checksum(), libraries=library_versions()
        ),
        inputs=InputSummary(settings_sha256=settings_checksum(config), read_at=run.service.read_at),
        expected_mwh=float(model_bid.expected_kw.sum() * history.day.period_hours / 1000),
        fixed_mw=model_bid.fixed.clear(np.zeros(history.day.n_periods)).round(9).tolist(),
        volume_range_mw=volumes.range_mw.round(9).tolist(),
        review=ReviewSummary(state="skipped" if run.only else "pending"),
        sha256={name: sha256(content) for name, content in files.items()},
        created_at=now,
        late=now > config.market.gate(run.day),
        replay=now >= history.day.start,
    )
    return manifest.signed(), files


def report(
    run: DailyRun,
    manifest: Manifest,
    model_bid: ModelBid,
    scenarios: Scenarios | None,
    extras: Extras,
) -> tuple[Manifest, bytes]:
    """Draw the report. If that fails, return a notice, and the manifest with a warning."""
    faults: list[str] = []
    with optional(faults.append, NOT_DRAWN):
        trials = []
        if extras.trials:
            from bidder.fleets.thermostats.report import trial_sections  # which loads SciPy

            trials = trial_sections(model_bid.bid.day, extras.trials)
        review = Review(
            manifest,
            run.config.market,
            run.service.view(run.day),
            model_bid,
            extras.alternatives,
            _yesterdays_bid(run),
            extras.track_record,
            scenarios if model_bid.has_prices else None,
            trials,
            extras.utilities or {},
        )
        return manifest, bid_report(review).encode()
    manifest = manifest.with_review(manifest.review.state, [*manifest.review.warnings, *faults])
    alarms = manifest.fallback, manifest.withheld, manifest.unusual_size
    return manifest, notice_page(faults[0], alarms, manifest.model_dump(mode="json"))


def _yesterdays_bid(run: DailyRun) -> Submitted | None:
    """The bid that counts for the day before, if it has today's periods and currency."""
    day = run.service.archive.day(run.day - timedelta(days=1))
    with suppress(BidderError):
        [record] = run.keeper.stored(BID, day.date, day.date)
        version = which_counts(record).order
        if version and version.manifest.market.get("currency") == run.config.market.currency:
            return run.keeper.order_in(record, version.content, day)
    return None
