"""Delivery days, bids, their validation, and the files in which exchanges take them.

Start at `bid`, which is market-neutral. `validation` holds a bid to its market's rules, `export`
turns it into files, and `checking` reads them again. What differs by exchange is in `exchanges`.
"""
