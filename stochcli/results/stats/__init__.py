"""Statistics over a result's replicates, in bounded memory."""
