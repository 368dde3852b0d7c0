"""The files of a day's folder: the bid, its run.json and its report."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from bidder import __version__
from bidder.bidding.breakdown import breakdown, exposure
from bidder.bidding.fallback import CandidateBid
from bidder.bidding.fits import data_settings
from bidder.bidding.guards import check_order
from bidder.bidding.manifest import (
    BreakdownStep,
    ChoiceSummary,
    CodeSummary,
    ConfigurationSummary,
    DataSummary,
    InputSummary,
    Manifest,
    PoolSummary,
    PriceSummary,
    ReviewSummary,
)
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.recent_week import recent_week
from bidder.bidding.service import BidService, bid_settings
from bidder.bidding.terms import all_contracted_kw
from bidder.bidding.weights import BLEND
from bidder.core.atomic_files import REPORT, Files
from bidder.core.checksums import digest, library_versions, package_checksum, sha256
from bidder.core.errors import BidderError
from bidder.core.findings import by_pool
from bidder.core.logs import log, optional
from bidder.core.paths import folder_name
from bidder.data.adjustments import KINDS_OF_DAY
from bidder.data.history import POOL_SIZE, TARIFF, History
from bidder.data.history_checks import coverage
from bidder.data.source_checks import source_remarks
from bidder.market.exchanges import Export
from bidder.market.export import export
from bidder.market.submitted import Submitted
from bidder.models.registry import MODELS
from bidder.orders.clashes import clash_on
from bidder.orders.kinds import BID
from bidder.orders.manifest import HeldBid
from bidder.orders.record import which_counts
from bidder.pipeline.daily.state import DailyRun, Extras, MadeBid
from bidder.prices.scenarios import Scenarios
from bidder.reports.bid import bid_report
from bidder.reports.page import NOT_DRAWN, notice_page
from bidder.reports.review import Review
from bidder.reports.sections.summary import large_changes

ALTERNATIVES, POOL_REPORTS = "alternatives", "pools"


def held_folder(candidate: CandidateBid) -> str:
    return f"held/{BLEND if candidate.other_fits else candidate.model}-{candidate.level}"


def held_files(run: DailyRun, made: MadeBid) -> Files:
    return {
        f"{held_folder(c)}/{name}": content
        for c in made.chain.held
        for name, content in export(c.model_bid.bid, run.config.market, run.config)[0].files.items()
    }


def pool_folder(name: str) -> str:
    return f"{POOL_REPORTS}/{folder_name(name)}"


def settings_checksum(service: BidService, day: date) -> str:
    """A checksum of the settings behind a bid's files, and of what the desk states for the day."""
    config, history = service.config, service.view(day)
    limits = config.guards.model_dump(exclude_defaults=True)
    ids = config.market.model_dump(include={"portfolio", "product", "contract_pattern"})
    own = data_settings(config), bid_settings(config), config.bidding.curve, limits, ids
    stated = [
        kw.tolist() for column in (POOL_SIZE, TARIFF) if (kw := history.stated(column)) is not None
    ]
    kinds = [
        row.action for row in history.adjustments.during(history.day) if row.action in KINDS_OF_DAY
    ]
    pools = [settings_checksum(pool, day) for pool in service.pools.values()]
    return digest(*own, *service.terms(day).key, *stated, *kinds, *pools)


def describe(
    run: DailyRun, made: MadeBid, bid: CandidateBid
) -> tuple[Manifest, Files, dict[str, Manifest]]:
    """The manifest of what went into a bid, its files, and the manifests of any pools' parts."""
    config, history, model_bid = run.config, run.service.view(run.day), bid.model_bid
    archive, terms = run.service.archive, run.service.terms(run.day)
    pools = {
        name: describe(run.pools[name], made.pools[name], part)[0]
        for name, part in bid.pools.items()
    }
    exported, withheld, files, clash = Export({}), None, {}, None
    if not config.part_of:  # a pool's part is no order, and gets no files
        exported, withheld = export(model_bid.bid, config.market, config)
        files = exported.files | held_files(run, made)
        with optional(log.warning, "Other portfolios' orders could not be read."):
            clash = clash_on(config, run.day)

    def with_pools(
        own: Iterable[str | None], of: Callable[[Manifest], Iterable[str | None]]
    ) -> list[str]:
        return [*filter(None, own), *by_pool({name: of(each) for name, each in pools.items()})]

    volumes = model_bid.volumes
    checked = check_order(volumes, recent_week(archive, run.day), config)
    warnings = [
        clash,
        checked.unusual_size,
        *(f.message for f in made.findings if not f.is_fallback),
    ]
    warnings += [*(f.message for f in model_bid.findings), *checked.warnings, *exported.warnings]
    fallbacks = [f.message for f in made.findings if f.is_fallback]
    failed_sources = [f.message for f in made.findings if f.check == "source_down"]
    scenarios, now = made.scenarios if model_bid.has_prices else None, datetime.now(UTC)
    costs, unbought_mwh = exposure(model_bid, terms, scenarios.paths if scenarios else None)
    is_scaled = not pools and MODELS[bid.model].learns
    parts = {name: part.model_bid for name, part in bid.parts.items()}
    contracted_kw = all_contracted_kw(archive, run.day)
    has_contracts = any(each.sources.contracted for each in (config, *config.pool_files))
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
        fallback=" ".join(with_pools(fallbacks, lambda pool: [pool.fallback])) or None,
        withheld=withheld,
        unusual_size=" ".join(with_pools([checked.unusual_size], lambda pool: [pool.unusual_size]))
        or None,
        clash=clash,
        failed_sources=with_pools(failed_sources, lambda pool: pool.failed_sources),
        held=[HeldBid(folder=held_folder(c), reason=str(c.held_because)) for c in made.chain.held],
        warnings=with_pools(warnings, lambda pool: pool.warnings),
        notes=exported.notes,
        checks=sorted({f.check for f in made.findings}.union(*(p.checks for p in pools.values()))),
        gate_closure=config.market.gate(run.day),
        hindsight_weather=archive.weather_is_hindsight(run.day),
        simulated=config.simulated,
        market=config.market.model_dump(mode="json"),
        fit=bid.fit,
        other_fits=bid.other_fits,
        data=_data_summary(run, history, list(pools.values())),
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
        inputs=InputSummary(
            settings_sha256=settings_checksum(run.service, run.day), read_at=run.service.read_at
        ),
        expected_mwh=float(model_bid.expected_kw.sum() * history.day.period_hours / 1000),
        fixed_mw=model_bid.fixed.clear(np.zeros(history.day.n_periods)).round(9).tolist(),
        contracted_mw=(contracted_kw / 1000).round(9).tolist() if has_contracts else None,
        breakdown=breakdown(model_bid, terms, history if is_scaled else None, parts),
        exposure=costs,
        unbought_mwh=unbought_mwh,
        pools={name: _pool_summary(name, pools.get(name), parts.get(name)) for name in run.pools},
        volume_range_mw=volumes.range_mw.round(9).tolist(),
        review=ReviewSummary(state="skipped" if run.only else "pending"),
        sha256={name: sha256(content) for name, content in files.items()},
        created_at=now,
        late=now > config.market.gate(run.day),
        replay=now >= history.day.start,
    )
    return manifest.signed(), files, pools


def _data_summary(run: DailyRun, history: History, pools: list[Manifest]) -> DataSummary:
    if not pools:
        checksum, metered_until = history.digest, history.last_metered_day.date
    else:
        checksum = digest(history.digest, [pool.data.sha256 for pool in pools])
        metered_until = min(pool.data.metered_until for pool in pools)
    summary = DataSummary(sha256=checksum, metered_until=metered_until, coverage=coverage(history))
    with optional(log.warning, "The sources' remarks could not be read."):
        summary.remarks = source_remarks(run.config, run.store)
    return summary


def _pool_summary(name: str, pool: Manifest | None, part: ModelBid | None) -> PoolSummary:
    expected_mwh = part and float(part.expected_kw.sum() * part.bid.day.period_hours / 1000)
    if pool is None:
        return PoolSummary(fallback="It made no bid.", expected_mwh=expected_mwh)
    return PoolSummary(
        weights=pool.shares,
        fits={model: fit.model_copy(update={"facts": {}}) for model, fit in pool.fits.items()},
        rung=pool.rung,
        fallback=pool.fallback,
        expected_mwh=expected_mwh,
        breakdown=pool.breakdown,
        report=f"{pool_folder(name)}/{REPORT}",
    )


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
        yesterday, steps_before = _yesterdays_bid(run)
        week = recent_week(run.service.archive, run.day)
        assert week, "no bid is made without load"
        review = Review(
            manifest,
            run.config.market,
            run.service.view(run.day),
            week,
            model_bid,
            extras.alternatives,
            yesterday,
            extras.track_record,
            scenarios if model_bid.has_prices else None,
            trials,
            extras.utilities or {},
            steps_before,
            run.config.part_of.name if run.config.part_of else None,
        )
        found = manifest.model_copy(update={"large_changes": large_changes(review)})
        return found, bid_report(review).encode()
    manifest = manifest.with_review(manifest.review.state, [*manifest.review.warnings, *faults])
    alarms = manifest.fallback, manifest.withheld, manifest.unusual_size
    return manifest, notice_page(faults[0], alarms, manifest.model_dump(mode="json"))


def _yesterdays_bid(run: DailyRun) -> tuple[Submitted | None, list[BreakdownStep]]:
    """The bid that counts for the day before, and its steps, if it suits today's market."""
    day = run.service.archive.day(run.day - timedelta(days=1))
    with suppress(BidderError):
        [record] = run.keeper.stored(BID, day.date, day.date)
        version = which_counts(record).order
        is_alike = version and version.manifest.market.get("currency") == run.config.market.currency
        if version and is_alike and not run.config.part_of:
            steps = [BreakdownStep(**each) for each in version.data.get("breakdown", [])]
            return run.keeper.order_in(record, version.content, day), steps
    return None, []
