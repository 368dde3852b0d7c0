"""Whether a day can be bid from what is stored, and what to do if not."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from bidder.config import Portfolio
from bidder.config.series import LOAD
from bidder.core.errors import InputError
from bidder.core.findings import Finding
from bidder.core.secrets import find_secret
from bidder.data.archive import Archive
from bidder.data.history_checks import require_prices
from bidder.data.ingest import feeds, last_changes
from bidder.data.source_checks import check_data
from bidder.data.store import Store
from bidder.market.price_limits import with_price_limits


@dataclass(frozen=True)
class Readiness:
    verdict: str
    steps: list[str]  # what to do
    findings: list[Finding]
    refusal: str | None = None  # why the data allows no bid
    is_read: bool = True  # anything is stored


def readiness(
    archive: Archive, store: Store, day: date, pools: Sequence[Readiness] = ()
) -> Readiness:
    """The readiness of one pool, or of a portfolio given that of its `pools`."""
    config, steps = archive.config, _missing_inputs(archive.config)
    steps += filter(None, [archive.adjustments.problem])
    if not last_changes(config, store):
        steps.append("Nothing is stored from these sources yet. Run `bidder ingest`.")
        return Readiness(f"The bid for {day} cannot be made yet.", steps, [], is_read=False)
    try:
        with_price_limits(config, day)
    except InputError as error:
        return Readiness(f"The bid for {day} cannot be made.", [*steps, str(error)], [], str(error))
    try:
        findings = check_data(archive, store, day)
    except InputError as error:
        steps += [str(error), *_day_that_can_be_bid(archive, day)]
        return Readiness(f"The bid for {day} cannot be made.", steps, [], str(error))

    verdict = f"The bid for {day} can be made."
    if substitutes := [finding.message for finding in findings if finding.is_fallback]:
        verdict = f"The bid for {day} can be made, but only as a fallback."
        steps = [step for step in steps if step != archive.adjustments.problem]  # a finding has it
        steps += [f"{text} Update that source, and run `bidder ingest`." for text in substitutes]
    if pools and all(pool.refusal for pool in pools):
        return Readiness(f"The bid for {day} cannot be made.", steps, [], "No pool can be bid.")
    if any(
        pool.refusal or not pool.is_read or any(f.is_fallback for f in pool.findings)
        for pool in pools
    ):
        verdict = f"The bid for {day} can be made, but only as a fallback."
        steps.append("See what its pools lack, above.")
    try:
        require_prices(archive.view(day))
    except InputError as error:
        verdict = f"The bid for {day} can be made, but only as a fixed volume."
        steps.append(str(error))
    steps += [finding.message for finding in findings if finding.check == "source_down"]
    name = config.market.auction_file
    if (
        name
        and not config.part_of
        and not (path := config.directory / name.format(day=day)).is_file()
    ):
        steps.append(f"Save the auction's reply as {path}, or the exchange's file is withheld.")
    if (gate := config.market.gate(day)) < datetime.now(UTC):
        local = gate.astimezone(ZoneInfo(config.market.timezone))
        verdict += f" Its gate closed at {local:%Y-%m-%d %H:%M %Z}, so it is too late to submit."
    return Readiness(verdict, steps, findings)


def _missing_inputs(config: Portfolio) -> list[str]:
    """What can be seen without reading a source."""
    steps = []
    for feed in feeds(config):
        keys = feed.source.model_dump()
        for name in (value for key, value in keys.items() if key.endswith("_secret") and value):
            if find_secret(name) is None:
                steps.append(f"Set the environment variable {name}, which {feed.key} needs.")
        file = str(keys.get("file", "*"))
        if not (any(sign in file for sign in "*?[") or (config.directory / file).exists()):
            steps.append(f"Correct {feed.key}.file: there is no {config.directory / file}.")
    return steps


def _day_that_can_be_bid(archive: Archive, day: date) -> list[str]:
    config, starts = archive.config, archive.newest(LOAD.name)["start"]
    if starts.empty:
        return []
    after = config.market.day_after(datetime.fromtimestamp(starts.max(), UTC))
    newest = after + timedelta(days=config.delays.of(LOAD.name) - 1)
    return [f"To try the data that there is, pass --day {newest}."] if newest < day else []
