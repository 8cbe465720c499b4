"""The parts of `--method ode`. docs/ode.md says how they work together."""
