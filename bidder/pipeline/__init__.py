"""Each job as a list of stages, shared by the command line and the DAGs."""
