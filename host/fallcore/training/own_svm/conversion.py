"""From a designer's own scikit-learn SVM to a profile."""

import warnings
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fallcore_golden.config import MODELS, Config
from fallcore_golden.core import svm
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SVS_BITS, SVS_ONE, Floats, Ints
from fallcore_golden.profile import Profile, SvmModel

from ..model import FloatSvm, kernel
from . import slips
from .estimator import Own, read
from .imitation import imitate, made_up_rows

A_FEW = 2
"""This many changed decisions pass without a word, as do these shares of all and of positives."""
QUIET_SHARE, QUIET_POSITIVE_SHARE = 0.002, 0.02


class ChangedDecisionsWarning(UserWarning):
    """The chip's model decides otherwise than the designer's on more than a few rows."""


class DoubtfulModelWarning(UserWarning):
    """The chip follows the designer's model, but that seems not to be what the designer meant."""


@dataclass(frozen=True)
class Agreement:
    """The chip's integer model against the designer's, on the rows that were given."""

    rows: int
    positives: int
    """Rows that the designer's model calls positive."""
    lost: int
    """Those of them that the chip does not."""
    gained: int
    """Rows that only the chip calls positive."""
    held_out: int
    """Rows that the refit never saw; 0 if the model was only rounded."""
    held_out_changed: int
    given_vectors: int
    vectors: int

    @property
    def changed(self) -> int:
        return self.lost + self.gained

    @property
    def share(self) -> float:
        """Of decisions that change: among all rows or among those held out, whichever is worse."""
        return max(self.changed / self.rows, self.held_out_changed / max(self.held_out, 1))

    def __str__(self) -> str:
        how = f"refitted with {self.vectors}" if self.held_out else "rounded"
        unseen = f"; {self.held_out_changed} of the {self.held_out} that the refit did not see"
        return (
            f"{self.given_vectors} vectors {how}; {self.changed} of {self.rows} decisions change "
            f"({self.lost} of {self.positives} positives lost, {self.gained} gained)"
        ) + unseen * bool(self.held_out)


@dataclass(frozen=True)
class Conversion:
    profile: Profile
    agreement: dict[str, Agreement]
    """For the `predictor`, the `confirmer` or both."""


def _convert(
    given: FloatSvm, rows: Ints, config: Config, capacity: int, rng: np.random.Generator
) -> tuple[SvmModel, Agreement]:
    """The rounded model or, if it does not fit or does worse, an imitation."""

    def score(counts: Ints) -> Floats:
        """As scikit-learn has it: in double precision, with no limit to the scaled features."""
        blocks = np.array_split((counts - given.centre) * given.gains, len(counts) // 1024 + 1)
        return (
            np.concatenate([kernel(b, given.vectors) @ given.weights for b in blocks]) + given.bias
        )

    trial_rows = np.vstack([rows, made_up_rows(score, rows, rng)])
    wanted, count = score(trial_rows) > 0, len(rows)
    if wanted[:count].all() or not wanted[:count].any():
        raise FallcoreError("it puts all the rows in one class, so they cannot show its boundary")

    def judged(model: SvmModel, unseen: Ints) -> tuple[int, SvmModel, Agreement]:
        differs = (svm.scores(config, model, trial_rows)[0] > 0) != wanted
        positive, changed = wanted[:count], differs[:count]
        return (
            int(differs.sum()),
            model,
            Agreement(
                rows=count,
                positives=int(positive.sum()),
                lost=int((changed & positive).sum()),
                gained=int((changed & ~positive).sum()),
                held_out=len(unseen),
                held_out_changed=int(changed[unseen].sum()),
                given_vectors=len(given.vectors),
                vectors=len(model.vectors),
            ),
        )

    options = []
    if len(given.vectors) <= capacity:
        options.append(judged(given.quantise(config), np.empty(0, int)))
    if not options or options[0][2].changed:
        unseen, seen = np.split(rng.permutation(count), [count // 5])
        options.append(judged(imitate(given, score, rows[seen], config, capacity, rng), unseen))
    return min(options, key=lambda option: option[0])[1:]


def _judge(role: str, agreement: Agreement, tolerance: float) -> None:
    advice = "a lower C or gamma, or a chip with more vectors or bits, should change fewer"
    if agreement.changed > A_FEW and agreement.share > tolerance:
        raise FallcoreError(f"{agreement}. That is over the tolerance of {tolerance:g}: {advice}")
    many = agreement.changed > A_FEW and agreement.share > QUIET_SHARE
    if many or agreement.lost > max(A_FEW, QUIET_POSITIVE_SHARE * agreement.positives):
        warnings.warn(f"the {role}: {agreement}: {advice}", ChangedDecisionsWarning, stacklevel=3)


def _warn_of(role: str, doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(f"the {role}: {doubt}", DoubtfulModelWarning, stacklevel=3)


def _lent(base: Profile | None, config: Config, role: str) -> SvmModel:
    """The model that the designer did not bring."""
    model = getattr(base, role, None)
    if not base or not model:
        raise FallcoreError("give one, or a base profile that has one")
    # The base's chip may differ from this one in the other model alone.
    other = next(name for name in MODELS if name != role)
    capacities = {name: getattr(config, name) for name in ("max_vectors", "max_confirm_vectors")}
    alike = replace(base.config, **{other: getattr(config.design, other)}, **capacities)
    if alike.fingerprint != config.fingerprint:
        raise FallcoreError("the base profile's is for other features or settings than this chip's")
    return model


def _threshold(base: Profile | None, threshold_g2: float | None) -> int:
    if threshold_g2 is None:
        if not base:
            raise FallcoreError("give threshold_g2, or a base profile to take the threshold from")
        return base.threshold
    if not 0 <= threshold_g2 <= (most := ((1 << SVS_BITS) - 1) / SVS_ONE):
        raise FallcoreError(f"threshold_g2 must be from 0 to {most:.2f}, not {threshold_g2}")
    return round(threshold_g2 * SVS_ONE)


def to_profile(
    config: Config,
    predictor: Own | None = None,
    confirmer: Own | None = None,
    *,
    base: Profile | None = None,
    threshold_g2: float | None = None,
    tolerance: float = 0.02,
    seed: int = 0,
) -> Conversion:
    """A profile for `config` with the designer's own predictor, confirmer or both.

    `base` gives the model that is left out, and the SVS threshold unless `threshold_g2` does. If
    more than a few decisions change there is a `ChangedDecisionsWarning`, and if more than the
    share `tolerance` do, a `FallcoreError`. A model that seems to take other features than the
    chip's, or to call the wrong class a fall, is refused, or gets a `DoubtfulModelWarning`.
    """
    given = dict(zip(MODELS, (predictor, confirmer), strict=True))
    if not any(isinstance(own, Own) for own in given.values()) or not all(
        isinstance(own, Own | None) for own in given.values()
    ):
        raise FallcoreError("give a predictor, a confirmer or both, each as Own(estimator, rows)")
    if confirmer and not config.design.confirmer:
        raise FallcoreError("this chip has no confirmer: list its features in the Config")
    threshold, models, agreement = _threshold(base, threshold_g2), {}, {}
    for role, layout in zip(MODELS, config.models, strict=False):
        try:
            if own := given[role]:
                with threadpool_limits(1):  # the result must not vary with the machine's cores
                    reading = read(own, names := getattr(config.design, role))
                    _warn_of(role, slips.check_rows(reading, names))
                    rng = np.random.default_rng(seed)
                    rows = np.rint(reading.rows).astype(np.int64)
                    models[role], agreement[role] = _convert(
                        reading.model, rows, config, layout.capacity, rng
                    )
                _judge(role, agreement[role], tolerance)
                _warn_of(role, slips.rehearse(config, role, models[role], reading))
            else:
                models[role] = _lent(base, config, role)
        except FallcoreError as error:
            raise FallcoreError(f"the {role}: {error}") from error
    provenance: dict[str, Any] = {"fallcore": version("fallcore")}
    provenance["own_svm"] = {role: asdict(found) for role, found in agreement.items()}
    if base:
        provenance["base"] = base.provenance
    profile = Profile(config, threshold, models["predictor"], models.get("confirmer"), provenance)
    return Conversion(profile, agreement)
