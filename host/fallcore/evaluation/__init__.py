"""Scoring a preset on recordings that its profiles never saw."""
