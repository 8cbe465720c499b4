"""The actions that simulate: `simulate`, `parameter_scan` and `bifurcate`."""
