"""The methods that sample the chemical master equation without approximation."""
