"""What `pla`, `tau-leap` and `hybrid` share: methods that fire many events in one step."""
