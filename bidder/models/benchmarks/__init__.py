"""Ordinary forecasters, against which the inverse models are measured. Each can bid."""
