"""What happens to a model during a run, beyond its reactions: events, cell division and delays."""
