"""Models of a pool's response to prices. Start at `base`, the interface that all implement."""
