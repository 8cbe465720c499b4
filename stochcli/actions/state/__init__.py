"""What one action hands on to the next."""
