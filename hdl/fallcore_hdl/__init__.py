"""The chip as Amaranth components."""
