"""Generates a model's reaction network from its rules."""
