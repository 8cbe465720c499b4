"""Stochastic simulation of biochemical reaction networks. Every submodule is private."""

__version__ = "0.1.0"
