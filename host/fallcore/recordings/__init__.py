"""Recordings from public data sets, phone apps and loggers, brought to the chip's conventions."""

from .collection import Collection, load_trials, open_recording
from .model import Kind, ReadOptions, Recording, Series, Trial
from .summary import summarise

__all__ = [
    "Collection",
    "Kind",
    "ReadOptions",
    "Recording",
    "Series",
    "Trial",
    "load_trials",
    "open_recording",
    "summarise",
]
