"""What `Options` adds around the core. `extras` wires these blocks together."""
