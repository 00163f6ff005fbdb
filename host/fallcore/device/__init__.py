"""Talking to a chip, real or simulated, and keeping what it reports."""
