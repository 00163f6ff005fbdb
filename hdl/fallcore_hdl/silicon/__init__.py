"""Verilog for an ASIC: clock gates, and a process's own cells and memories. Start at `export`."""
