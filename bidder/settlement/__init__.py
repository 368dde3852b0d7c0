"""What orders cost once the meter was read.

`costs` prices imbalance and trades, for backtests and real orders alike. `bookkeeping` enters real
orders in the `books`, and `metrics` measures errors.
"""
