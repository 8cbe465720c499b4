"""The result file: its layout, and writing, locking and opening it."""
