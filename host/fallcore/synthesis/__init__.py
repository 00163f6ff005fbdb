"""Resource counts, timing and energy from the open tools."""
