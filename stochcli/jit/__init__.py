"""How kernels are declared, compiled and called. See docs/contributing/kernels.md for the rules."""
