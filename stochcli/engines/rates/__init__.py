"""Evaluates rates: on counts, on real amounts, on intervals, and over time."""
