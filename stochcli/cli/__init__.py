"""One file per command: options and printing only. Heavy imports wait until a command runs."""
