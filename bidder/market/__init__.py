"""Delivery days, bids, their validation, and the files in which exchanges take them.

A `bid.Bid` is market-neutral. `validation` holds it to its market's rules, `export` turns it into
files, and `checking` reads such files again. All that differs by exchange is under `exchanges`.
"""
