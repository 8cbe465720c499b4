"""What is worked out from a model or from several runs: checks, comparisons and advice."""
