"""Read the sources, store and check their readings, and show them as of a gate closure."""
