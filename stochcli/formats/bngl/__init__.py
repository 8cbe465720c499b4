"""BioNetGen's rule language, BNGL, with its actions."""
