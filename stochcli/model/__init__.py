"""What a model is: expressions, the symbolic network, and the numeric table that engines run."""
