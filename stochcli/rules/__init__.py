"""Rule-based models, and their expansion into a reaction network."""
