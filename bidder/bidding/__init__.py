"""Turn fitted models into bids: curves, blocks, guards, the fallback chain and the cache.

Start at `service`, which fits and bids for any day. `curves` has the steps from a fit to a bid.
"""
