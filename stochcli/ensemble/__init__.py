"""What to run (points times replicates), where to run it, and how to go on after an interruption."""
