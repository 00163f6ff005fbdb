"""Lists of features, a user's own features, and what the assembler refuses."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from fallcore.cli import main
from fallcore_golden import reference, timing
from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import Feature, Rate, declare, offered, registry
from fallcore_golden.features.families import (
    Average,
    Constant,
    Dot,
    Earlier,
    Input,
    Peak,
    Size,
    Sum,
)
from fallcore_golden.features.plan import plan
from fallcore_golden.features.windows import Mean
from fallcore_golden.formats import ONE
from fallcore_golden.presets import PRESETS, SEVEN
from fallcore_golden.profile import Profile
from fallcore_hdl.core.features.engine import Features
from fallcore_hdl.core.features.families import microcode
from fallcore_hdl.core.features.microcode import Job
from fallcore_hdl.core.features.program import assemble, check_written
from fallcore_hdl.core.features.sequencer import Sequencer
from fallcore_sim import stimulus
from fallcore_sim.testing.formal import Inside

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    """What a test declares is forgotten after it."""
    monkeypatch.setattr(registry, "_declared", dict(registry.catalogue()))
    yield
    plan.cache_clear()
    timing.routines.cache_clear()


@pytest.fixture
def example(tmp_path):
    code, *_ = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)
    (tmp_path / "cumulant.py").write_text(code)
    return str(tmp_path / "cumulant.py")


def test_the_released_presets_keep_their_fingerprints_and_latencies():
    paper, plus = Config("paper"), Config("plus")
    assert (paper.fingerprint, plus.fingerprint) == (3310396284, 407308227)
    assert timing.routines(paper) == timing.Routines(14, 131, 668)
    assert timing.routines(plus) == timing.Routines(14, 177, 847, 17, 171)


def test_lists_go_into_the_profile_and_the_fingerprint():
    config = Config(predictor="load, tilt", confirmer=["turn_1"])
    assert Profile.from_json(stimulus.profile(config).to_json()).config == config
    others = [Config(), replace(config, predictor="tilt,load"), replace(config, confirmer=())]
    assert len({chip.fingerprint for chip in (config, *others)}) == 4
    assert Config("paper", predictor=list(SEVEN), confirmer="") == Config("paper")


def test_set_takes_lists(tmp_path, capsys):
    lists = ["--set", "predictor=load,tilt", "--set", "confirmer="]
    assert main(["generate", "-o", str(tmp_path), *lists, "--json"]) == 0
    config = Config.from_dict(json.loads((tmp_path / "config.json").read_text()))
    assert (config.design.predictor, config.design.confirmer) == (("load", "tilt"), ())
    assert json.loads(capsys.readouterr().out)["minimum_clock_hz"] < 20_000


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ({"predictor": "laod"}, "no feature is called 'laod': did you mean load"),
        ({"predictor": ""}, "at least one feature"),
        ({"predictor": 7}, "predictor must be a list"),
        ({"confirmer": "tilt,tilt"}, "confirmer has the feature tilt twice"),
        ({"confirmer": "posture_1_x"}, "a working word"),
        ({"predictor": list(offered())[:40], "max_vectors": 256}, "at most 8192 are addressable"),
    ],
)
def test_a_bad_list_is_refused(lists, cause):
    with pytest.raises(FallcoreError, match=cause):
        Config(**lists)


def test_only_what_the_lists_need_is_built():
    config = Config(predictor=["upright"], confirmer=[])
    program = assemble(config)
    assert list(program) == [Job.READ, Job.PRIME, Job.SAMPLE, Job.DECIDE]
    sequencer = Inside.of(Sequencer(config, program)).block
    assert set(sequencer.names) == {*"xyz", "high_x", "high_y", "high_z", "fast_y", "upright"}
    assert sequencer.words == 8
    widths = [len(Inside.of(Features(chip))["accumulator"]) for chip in (config, Config())]
    assert widths == [33, 39]
    assert Config(predictor=["std_z"]).plan.windows == ("high_z",)


def test_a_new_preset_is_one_entry(monkeypatch):
    mixed = (*SEVEN, "load", "along", "swing", "activity")
    monkeypatch.setitem(PRESETS, "paper", replace(PRESETS["paper"], predictor=mixed))
    program = assemble(Config("paper"))
    assert set(mixed) <= {s.place for code in program.values() for s in code.steps if s.writes}


class Unwritten(Feature):
    def integers(self, at, x):
        return x

    def cycles(self, window):
        return 2


class Scalar(Unwritten):
    def integers(self, at, x):
        return x.mean()


@pytest.mark.parametrize(
    "feature",
    [
        Average("mine", "y", "", 20),
        Average("mine", "y", "", 200, rate=Rate.FRAME),
        Average("mine", "y", "", 40, tolerance=0.05),
    ],
)
def test_the_slowest_averages_that_are_taken_follow_their_input(feature):
    declare(feature)
    config = Config(sample_rate_hz=50, predictor=["mine"], confirmer=[])
    still = np.tile([0, 4096, 0], (50 * 8 * feature.seconds, 1))
    last_g = Extractor(config).feed(still).features[-1, 0] / 4096
    assert 1 - max(feature.tolerance, 0.025) <= last_g <= 1


@pytest.mark.parametrize(
    ("feature", "cause"),
    [
        (Size("Big", "x", ""), "small letters"),
        (Size("load", "x", ""), "another feature has that name"),
        (Size("mine", "unheard", ""), "'unheard' must be declared first"),
        (Size("mine", "most_activity", ""), "only a feature of the FRAME rate"),
        (Earlier("mine", "fast_x", ""), "they need one rate"),
        (Mean("mine", "load", ""), "load cannot have a window"),
        (Mean("mine", "fast_x", ""), "fast_x cannot have a window"),
        (Earlier("mine", "x", "", rate=Rate.SAMPLE), "cannot delay x"),
        (Sum("mine", "x", "", weights=[9]), "within ±8, and 9 does not"),
        (Sum("mine", ["x", "y"], ""), "2 inputs and 1 weights"),
        (Average("mine", "x", "", 0), "seconds must be above zero"),
        (Feature("mine", "x", ""), "Feature has no integer model"),
        (Unwritten("mine", "x", ""), "Unwritten has no microcode"),
        (Unwritten("mine", ["x", "y"], ""), "takes 3 positional arguments but 4"),
        (Scalar("mine", "x", ""), "one value for each update"),
        (Average("mine", "x", "", 900), "too slow .* never move .* slower rate.* at most 20.4 s"),
        (Average("mine", "x", "", 60), "too slow .* stall up to 0.071 g"),
        (Average("mine", "x", "", 900, rate=Rate.FRAME), "second: take at most 204.8 s"),
        (Average("mine", "x", "", 2, rate=Rate.SAMPLE), "too slow .* at 256 updates a second"),
        (Peak("mine", "x", "", 2, rate=Rate.SAMPLE), "too slow .* at 256 updates a second"),
        (Average("mine", "x", "", 1, rate=10), r"rate must be Rate\.SAMPLE.* not 10"),
        (Average("mine", "x", "", "5"), "seconds must be a number, not '5'"),
        (Average("mine", "x", 5, "Over 5 s"), "meaning must be text, not 5"),
        (Average("mine", ["x", "y"], "", 1), "Average takes 1 input, and it has 2"),
        (Peak("mine", "x", "", 1, "no"), "lower must be True or False"),
        (Dot("mine", ["x", "y", "z"], ""), "two vectors of one length"),
        (Size("mine", Size("other", "x", ""), ""), "names of features"),
        (Size(None, "x", ""), "small letters"),
        (Sum("mine", "x", "", 2), "weights must be a list of numbers"),
        (Sum("mine", "x", "", [1e-5]), "rounds to 0"),
        (Sum("mine", "x", "", plus=float("nan")), "plus must be a number"),
        (Constant("mine", (), "", 9.81), "within ±8"),
        (Input("mine", (), ""), "only inputs"),
        ([Size("mine", "x", "")], "an argument of its own, not a list"),
    ],
)
def test_a_bad_declaration_is_refused(feature, cause):
    with pytest.raises(FallcoreError, match=cause):
        declare(feature)
        assemble(Config(predictor=[feature.name]))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda code: code.size("mine", "scratch"), "reads scratch, which .* is never written"),
        (lambda code: code.size("mine", "y"), "reads y, which is not an input"),
        (lambda code: code.size("mine", "mine"), "reads mine"),
        (lambda code: code.mix("mine", ("x", 1), ("x", 1)), "takes 3 cycles, and .* states 2"),
        (lambda code: code.size("other", "x"), "must end by storing"),
        (lambda code: (code.store("y"), code.store("mine")), "writes y, which is another feature"),
        (lambda code: (code.add("x", 1), code.store("mine")), "adds to a sum that it has not"),
    ],
)
def test_bad_microcode_is_refused(write, cause):
    class Mine(Size):
        pass

    microcode.register(Mine, lambda feature, code: write(code))
    declare(Mine("mine", "x", ""))
    with pytest.raises(FallcoreError, match=f"the microcode of mine: it {cause}"):
        assemble(Config(predictor=["mine"]))


def test_a_word_that_nothing_writes_is_refused():
    program = assemble(Config())
    del program[Job.PRIME]
    with pytest.raises(FallcoreError, match="SAMPLE routine reads fast_x, which nothing wrote"):
        check_written(program)


def test_a_profile_stops_fitting_when_a_users_feature_changes():
    fingerprints = set()
    for seconds in (4, 5):
        registry._declared.pop("calm", None)
        plan.cache_clear()
        declare(Average("calm", "activity", "", seconds))
        fingerprints.add(Config(predictor=["calm"]).fingerprint)
    assert len(fingerprints) == 2


def test_a_broken_file_of_features_is_named_with_its_line(tmp_path, monkeypatch):
    monkeypatch.setenv("FALLCORE_FEATURES", str(tmp_path / "mine.py"))
    with pytest.raises(FallcoreError, match=r"mine\.py, which is not a file"):
        offered()
    (tmp_path / "mine.py").write_text("x = 1\nundefined\n")
    with pytest.raises(FallcoreError, match=r"mine\.py, line 2: name 'undefined'"):
        offered()


def test_the_manuals_cumulant_is_scipys(example, monkeypatch):
    monkeypatch.setenv("FALLCORE_FEATURES", example)
    config = Config(predictor=["c3_z"])
    acceleration = stimulus.random_clip(config)[:1280] / ONE / 4
    windows = reference.filters(config, acceleration)[1][:, 2].reshape(-1, 2, 64)[:, 1]
    halves = reference.features(config, acceleration)[0][4::5, 0]
    assert np.allclose(8 * halves, stats.moment(windows, 3, axis=1))
    assert np.abs(halves).max() > 0.01


@pytest.mark.slow
def test_the_manuals_cumulant_gets_the_same_check_as_ours(compiler, example):
    command = [sys.executable, "-m", "pytest", "sim/test_features.py", "-k", "c3_z or square_z"]
    settings = os.environ | {"FALLCORE_FEATURES": example}
    done = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout
