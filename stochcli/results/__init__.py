"""The HDF5 result, and the statistics and plots made from it."""
