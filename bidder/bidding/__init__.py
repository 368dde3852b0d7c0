"""Turn fitted models into bids: curves, blocks, guards, the fallback chain and the cache.

Start at `service`, which fits and bids for any day. `curves` leads from a fit to its demand,
and `order` from there to a bid, by way of what the desk states in `terms`.
"""
