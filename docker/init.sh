#!/bin/sh
# Bring both databases up to date, and size the solver pool. Safe to repeat.
set -eu
airflow db migrate
airflow pools set bidder_solvers "$SOLVER_SLOTS" "Tasks that run a solver"
python -c 'from bidder.data.store.database import Database; Database()'
