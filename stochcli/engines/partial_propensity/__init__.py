"""What `pdm`, `spdm` and `pssa-cr` share."""
