"""The feature engine, and the assembler that writes its program. Start with `engine`."""
