"""What 5,000 of the paper's homes pay at DK1's true prices, on every sixth scored day.

python -m benchmarks.homes_blocks

Costs count export at the day-ahead price, and energy that is left at the mean forecast price. The
searched trajectories get the benefit of hindsight: each day pays for the cheapest of all 1,000.
"""

import time
from datetime import timedelta

import numpy as np

from benchmarks.common import SCORED_DAYS, portfolio_file
from benchmarks.homes_case import KIND, forecast
from bidder.bidding.service import BidService
from bidder.config import load_config
from bidder.config.homes import Homes
from bidder.data.history import PRICE
from bidder.fleets.homes.analysis import search_kind
from bidder.fleets.homes.fleet import HomeFleet
from bidder.fleets.homes.group import BASE, make_group
from bidder.market.bid import NO_BLOCK, block_name
from bidder.market.days import DeliveryDay
from tests.support import read_archive

POOL = "dk1_heat_pumps"


def main() -> None:
    config, settings = load_config(portfolio_file(POOL)), Homes(kinds=[KIND])
    service, market, (first, last) = (
        BidService(config, read_archive(config)),
        config.market,
        SCORED_DAYS[POOL],
    )
    print("| Day | Blocks | Seconds | Best searched | Likeliest plan alone | Group |")
    print("|---" + "|--:" * 5 + "|")
    costs = []
    for day in (first + timedelta(days=n) for n in range(0, (last - first).days + 1, 6)):
        periods, steps = service.archive.day(day), DeliveryDay(day, market.timezone, 15)
        known = service.archive.view(day + timedelta(days=1), False).frame
        true = known.loc[periods.starts, PRICE].to_numpy()
        kind = search_kind(settings.kinds[0], forecast(steps.slots / 4), settings, steps)
        counts, per_period = np.array([float(KIND["count"])]), market.period_minutes // 15
        fleet = HomeFleet([kind.home], counts, [kind.found], per_period, market.lot_mw)
        started = time.perf_counter()
        group = make_group(fleet, periods, market, service.scenarios(day))
        seconds, accepted = time.perf_counter() - started, int(group.bid.accepted(true))
        searched = [fleet.plan([kind.found[[n]]]) for n in range(len(kind.found))]
        won = group.plans[BASE if accepted == NO_BLOCK else block_name(accepted)]
        plans = [*searched, group.plans[max(group.wins, key=group.wins.get)], won]
        paid = [
            p.meter_mw @ true * periods.period_hours - group.end_value * p.left_mwh for p in plans
        ]
        costs.append([min(paid[:-2]), *paid[-2:]])
        cells = " | ".join(f"{cost:,.0f}" for cost in costs[-1])
        print(f"| {day} | {len(group.bid.blocks)} | {seconds:.0f} | {cells} |", flush=True)
    print("| Mean, EUR | | | " + " | ".join(f"{c:,.0f}" for c in np.mean(costs, axis=0)) + " |")


if __name__ == "__main__":
    main()
