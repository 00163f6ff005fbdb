"""Models of the parts around a chip, and the simulator that connects them to its pins."""
