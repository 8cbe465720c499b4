"""What a result records of its run, so that it can be resumed, merged and repeated."""
