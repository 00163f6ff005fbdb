"""Scoring a preset or a method on recordings that it never saw."""
