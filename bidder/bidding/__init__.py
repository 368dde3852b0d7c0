"""Turn fitted models into bids: curves, blocks, guards, the fallback chain and the cache."""
