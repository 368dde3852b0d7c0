"""Nord Pool's order files, and the `auction` that gives their ids. Start at `writer`.

The writer only removes float noise. For every exchange, `market.grid` takes a number to the nearest
tick or lot, and `bidding.rounding` decides which volumes go up and which down.
"""
