"""Models of a pool's response to prices."""
