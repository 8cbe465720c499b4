"""The simulation methods. They read no files and print nothing."""
