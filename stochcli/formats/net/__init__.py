"""BioNetGen's NET format, which lists a network's species and reactions."""
