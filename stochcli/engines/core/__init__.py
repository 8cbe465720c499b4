"""What every method runs on: the trajectory, and the driver that takes an engine along it."""
