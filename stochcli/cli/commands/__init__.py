"""One module for each command: options and printing only."""
