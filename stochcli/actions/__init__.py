"""Carries out the actions of a BNGL file. docs/from-bionetgen.md says what each one does."""
