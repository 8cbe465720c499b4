"""Where the simulations of a list of actions go: nowhere, into memory or into result files."""
