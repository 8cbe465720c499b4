"""Kernel parts that the methods share."""
