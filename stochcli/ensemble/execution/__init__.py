"""Hands a run's replicates to workers, and collects their rows."""
