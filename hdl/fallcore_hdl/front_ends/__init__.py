"""Where a chip's samples come from, and the watchdog over them."""
