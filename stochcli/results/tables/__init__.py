"""A result as tables of text."""
