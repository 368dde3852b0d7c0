"""The ramp-constrained bid of Saez-Gallego, Morales, Zugno and Madsen.

"Slides" in this package are their talk "A Data-driven Bidding Model for a Cluster of
Price-responsive Consumers of Electricity" (EnergyCon 2016). Start at `model`. The problems are
solved from matrices, and held to their Pyomo statements in tests/models/ramp_statement.py.
"""
