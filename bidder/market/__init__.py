"""Delivery days, bids, their validation and the exchanges' file formats."""
