"""No accumulator wraps, in any legal `Config`. The filters' level is proved in test_formal.py."""

from dataclasses import replace
from itertools import product

import pytest
from amaranth import signed

from fallcore_golden.config import ALLOWED
from fallcore_hdl.core.svm import Svm
from fallcore_sim.testing.chips import is_preset
from fallcore_sim.testing.formal import Inside, ranges


def wrapping(bounds):
    return [bound for bound in bounds if bound.spare_bits < 0]


@pytest.mark.chips(chosen_only=True)
def test_the_chosen_chip(config):
    assert not wrapping(ranges.engine(config) + ranges.svm(config))


@pytest.mark.chips(needs=is_preset)
@pytest.mark.parametrize("window", ALLOWED["window"])
def test_the_feature_engine_from_the_lowest_rate_to_the_highest(config, window):
    # The rate reaches the program only as the averages' shares, which fall as it rises.
    for rate in ALLOWED["sample_rate_hz"][::50]:
        assert not wrapping(ranges.engine(replace(config, window=window, sample_rate_hz=rate)))


@pytest.mark.chips(needs=is_preset)
def test_the_svm_at_every_capacity_and_width(config):
    # The score's width depends only on the larger of the two capacities.
    sizes = [(count, 1) for count in ALLOWED["max_vectors"]]
    sizes += [(1, count) for count in ALLOWED["max_confirm_vectors"]]
    for (first, second), bits, kernel in product(
        sizes, ALLOWED["vector_bits"], ALLOWED["kernel_bits"]
    ):
        values = {"max_confirm_vectors": second, "vector_bits": bits, "kernel_bits": kernel}
        assert not wrapping(ranges.svm(replace(config, max_vectors=first, **values)))
    assert ranges.svm(config)[-1].shape == Inside.of(Svm(config)).block.o.payload.shape()


@pytest.mark.chips(needs=is_preset)
def test_one_bit_less_would_wrap(config):
    bounds = {bound.name: bound for bound in ranges.engine(config) + ranges.svm(config)}
    for bound in (bounds["feature engine: sum"], bounds["SVM: score"]):
        assert wrapping([replace(bound, shape=signed(bound.shape.width - 1))])
    squares = config.window if config.plan.windows else 3
    assert bounds["feature engine: sum"].reach.high >= squares * 65535**2
