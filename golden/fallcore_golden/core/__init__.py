"""The core's blocks in integers. `fallcore_golden.chip` puts them together."""
