"""Try a bid on the fleet before it is exported."""

from bidder.arrays import Json
from bidder.delivery.thermostats.trials import Trial, try_bid
from bidder.errors import BidderError
from bidder.market.bid import Bid
from bidder.pipeline.dispatch.conditions import conditions
from bidder.pipeline.night import Night


def check_delivery(night: Night, bid: Bid, manifest: Json) -> list[Trial]:
    """Add the findings to `manifest`. No fault here may cost the bid, so any becomes a warning."""
    config, desk, day = night.config, night.desk, bid.day
    if not (config.thermostats and config.thermostats.check_scenarios):
        return []
    try:
        if night.out_of_time:
            raise BidderError("Gate closure was too near.")
        met = conditions(config, desk.view(day.date))
        trials = try_bid(met.fleet_day, bid, desk.scenarios(day.date), met.other_kw)
    except Exception as error:
        cause = str(error) if isinstance(error, BidderError) else f"{type(error).__name__}: {error}"
        manifest["warnings"].append(f"The bid was not tried on the thermostat fleet. {cause}")
        return []
    manifest["warnings"] += met.warnings
    if failed := [trial for trial in trials if any(trial.plan.causes)]:
        worst = max(failed, key=lambda trial: abs(trial.plan.error_kw).sum())
        manifest["warnings"].append(
            f"The thermostat fleet could not follow this bid in {len(failed)} of {len(trials)} "
            f"trials. At {worst.name}, it misses {day.spans(worst.plan.causes)}."
        )
    manifest["delivery"] = [
        {"prices": trial.name, "undeliverable_periods": sum(map(bool, trial.plan.causes))}
        for trial in trials
    ]
    return trials
