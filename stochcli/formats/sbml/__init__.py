"""SBML core: levels 2 and 3 in, level 3 out. `docs/sbml.md` says what each construct means to us."""
