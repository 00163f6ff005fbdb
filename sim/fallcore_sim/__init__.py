"""What drives the RTL and compares it with the golden model."""
