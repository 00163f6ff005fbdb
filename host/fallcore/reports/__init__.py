"""Stored falls, for a physician."""
