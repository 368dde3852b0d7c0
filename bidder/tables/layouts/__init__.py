"""Bring a `Table` to one series with a row for each period, however its rows are laid out.

Start at `shaping`, which applies a module for each layout. `mixing` notices several series.
"""
