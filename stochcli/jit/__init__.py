"""How kernels are declared, compiled and called. docs/architecture.md has the rules for writing them."""
