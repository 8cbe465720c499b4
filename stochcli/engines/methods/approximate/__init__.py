"""Scaling, leaping, the hybrid and the rate equations."""
