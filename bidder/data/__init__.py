"""Sources, checks, the store and the history view."""
