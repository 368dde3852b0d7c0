"""ERCOT's BidSet, with what its `writer` and its `reader` share. Start at `writer`."""

import re
from typing import NamedTuple

from bidder.config.exchanges import ERCOT_BID, ERCOT_OFFER

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
BID_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]")
LOW_OFFER_CAP = 2000  # in force for the rest of some years


class Side(NamedTuple):
    """The bid or the offer. Each has its own file, as a BidSet holds one type of order."""

    sign: int  # of its volumes in a market-neutral curve
    file: str
    order: str  # the names of its elements
    curve: str
    noun: str
    verb: str


BID = Side(1, ERCOT_BID, "EnergyBid", "PriceCurve", "bid", "buys")
OFFER = Side(-1, ERCOT_OFFER, "EnergyOnlyOffer", "EnergyOfferCurve", "offer", "sells")
