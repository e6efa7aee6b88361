"""The parts of a scenario, each from the calls that were read."""
