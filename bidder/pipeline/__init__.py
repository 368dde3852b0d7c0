"""Each job as a list of stages, shared by the command line and the DAGs.

Start at `daily`, which makes the bid. `api` is the Python interface, and `tasks` is Airflow's.
"""
