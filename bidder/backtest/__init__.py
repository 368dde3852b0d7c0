"""Replay past days, settle them, and choose a model by the result. Start at `study`."""
