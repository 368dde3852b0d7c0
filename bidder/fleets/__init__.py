"""Which profiles a steered fleet can follow, and how it follows the one that cleared."""
