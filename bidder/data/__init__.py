"""Read the sources, store and check their readings, and show them as of a gate closure.

Start at `ingest`, which fills the `store`. An `archive` cuts from it the `history` that models see.
"""
