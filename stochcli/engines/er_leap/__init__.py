"""What `er-leap` and `hier-leap` are built from."""
