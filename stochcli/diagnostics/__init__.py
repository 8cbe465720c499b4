"""What a modeller should know of a model before a long run."""
