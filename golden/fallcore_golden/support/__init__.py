"""Helpers that model nothing: files, outside tools, and old import paths."""
