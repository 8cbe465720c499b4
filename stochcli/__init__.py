"""Stochastic simulation of biochemical reaction networks. All of it is private: import `stochsim`."""

__version__ = "0.2.0"
