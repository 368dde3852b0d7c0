"""`bidder intraday` corrects the position once the day-ahead prices are out."""

from bidder.cli.common import Awarded, BidFolder, ConfigPath, Day, Out, Replace, progress, say, warn
from bidder.config import load_config
from bidder.core.errors import FileWithheld


def intraday(
    config: ConfigPath,
    day: Day = None,
    bid: BidFolder = None,
    awarded: Awarded = None,
    out: Out = None,
    replace: Replace = False,
) -> None:
    """Write the expected schedule, and an order for its difference from what was bought."""
    portfolio = load_config(config)
    from bidder.core.atomic_files import INTRADAY, REPORT
    from bidder.pipeline.intraday import IntradayRun, correct

    with progress() as show:
        published = correct(IntradayRun(portfolio, day, bid, awarded, out, show, replace))
    manifest = published.manifest
    if manifest.fallback:
        warn(f"this correction is a fallback. {manifest.fallback}")
    if manifest.late and not manifest.replay:
        warn("the intraday gate has closed, so this correction is late.")
    for message in [*published.warnings, *manifest.warnings]:
        warn(message)
    for note in manifest.notes:
        say(note)
    what = "Correction" if manifest.has_auction else "Schedule"
    say(f"{what} for {manifest.day}, from {manifest.bought_from}. Its files:")
    for name in [*manifest.sha256, INTRADAY, REPORT]:
        print(f"  {published.directory / name}")
    if manifest.withheld:
        raise FileWithheld(f"The exchange's file is withheld. {manifest.withheld}")
