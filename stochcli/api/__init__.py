"""What the package `stochsim` exports. `docs/api.md` is its manual."""
