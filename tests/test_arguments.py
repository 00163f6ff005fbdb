"""The kinds of argument that several commands share."""

import argparse

import pytest

from fallcore.commands._numbers import frequency
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends.axes import parse_axes


def test_a_frequency_as_a_designer_writes_it():
    for text in ("12000000", "12_000_000", "12e6", "1.2E+7", "12MHz", "12 mhz", "12M", "12000kHz"):
        assert frequency(text) == 12_000_000
    assert [frequency(text) for text in ("32.768kHz", "1.001k", "50Hz")] == [32768, 1001, 50]


@pytest.mark.parametrize("text", ["", "fast", "-1", "12.5", "12,5MHz", "nan", "1e999", "12MB"])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="12MHz"):
        frequency(text)


@pytest.mark.parametrize("text", ["y,-x,z", "+Y, -X, +Z", "y -x z", "y-xz", "y,- x,z"])
def test_axes_in_any_spelling(text):
    assert parse_axes(text) == [(1, False), (0, True), (2, False)]


@pytest.mark.parametrize("text", ["", "x,y", "x,x,z", "x,y,z,x", "x,y,w", "--x,y,z", "x-,y,z"])
def test_axes_that_are_no_mounting_are_refused(text):
    with pytest.raises(FallcoreError, match="once each"):
        parse_axes(text)
