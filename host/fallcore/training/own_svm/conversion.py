"""From a designer's own scikit-learn SVM to a profile."""

import warnings
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, NuSVC
from threadpoolctl import threadpool_limits

from fallcore_golden.config import MODELS, Config
from fallcore_golden.core import svm
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.formats import SVS_BITS, SVS_ONE, WORD_MAX, WORD_MIN, Floats, Ints
from fallcore_golden.profile import Profile, SvmModel

from ...recordings import Kind
from ..model import FloatSvm, kernel
from .imitation import imitate, made_up_rows

LEAST_ROWS = 20
A_FEW = 2
"""This many changed decisions pass without a word, as do these shares of all and of positives."""
QUIET_SHARE, QUIET_POSITIVE_SHARE = 0.002, 0.02


class ChangedDecisionsWarning(UserWarning):
    """The chip's model decides otherwise than the designer's on more than a few rows."""


@dataclass(frozen=True)
class Own:
    """A fitted RBF `SVC`, bare or after scalers in a `Pipeline`, and rows of what it takes."""

    estimator: Any
    rows: ArrayLike
    """Such as it was fitted on, in the units of `fallcore features`. No labels are needed."""
    positive: object = None
    """The class that means a fall; by default `True`, 1 or `"fall"`."""
    in_counts: bool = False
    """Does it take the chip's integers, as golden's `Extractor` gives them, instead of units?"""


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


def _steps(estimator: Any) -> tuple[list[Any], Any]:
    """The scalers, and the classifier after them."""
    estimator = getattr(estimator, "best_estimator_", estimator)  # of a search
    if not isinstance(estimator, Pipeline):
        return [], estimator
    *scalers, last = (step for _, step in estimator.steps if step not in (None, "passthrough"))
    more, classifier = _steps(last)
    return scalers + more, classifier


def _check_classifier(svc: Any) -> None:
    if not isinstance(svc, SVC | NuSVC):
        raise FallcoreError(f"it must be scikit-learn's SVC or NuSVC, not {type(svc).__name__}")
    if svc.kernel != "rbf":
        raise FallcoreError(f"the chip has only the rbf kernel, not {svc.kernel!r}")
    if not hasattr(svc, "support_vectors_"):
        raise FallcoreError("it has not been fitted: call its fit method first")
    if len(svc.classes_) != 2:
        raise FallcoreError(
            f"the chip tells two classes apart, not {len(svc.classes_)}: "
            "label each row as a fall or not"
        )


def _sign(classes: list[Any], positive: object) -> int:
    """What makes a fall's score positive. scikit-learn's is positive for the later class."""
    wanted = (1, Kind.FALL) if positive is None else (positive,)
    found = [index for index, name in enumerate(classes) if name in wanted]
    if not found or (positive is None and classes == [1, 2]):
        raise FallcoreError(f"give positive={classes[0]!r} or {classes[1]!r}: which is a fall?")
    return 1 if found[0] else -1


def _columns(labelled: Any, names: tuple[str, ...]) -> list[int]:
    """For each of the chip's features, its column in a table with these labels."""
    found = [str(label).partition(" (")[0] for label in labelled]
    if sorted(found) != sorted(names):
        raise FallcoreError(
            f"it takes {', '.join(found)}, and the chip gives it {', '.join(names)}: "
            "list its features in the Config"
        )
    return [found.index(name) for name in names]


def _scaling(scalers: list[Any], rows: Floats) -> tuple[Floats, Floats]:
    """The slope and intercept that the scalers give each column, found by trying them."""
    width = rows.shape[1]
    middle, reach = rows.mean(axis=0), np.ptp(rows, axis=0) + 1
    tried = np.vstack([middle, middle + np.diag(reach), rows])
    scaled, slopes, intercepts = tried, np.ones(width), np.zeros(width)
    for scaler in scalers:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            scaled = np.asarray(scaler.transform(scaled.copy()), float)
        if scaled.shape == tried.shape:
            slopes = np.diag(scaled[1 : 1 + width] - scaled[0]) / reach
            intercepts = scaled[0] - slopes * middle
        line = tried * slopes + intercepts
        if (
            scaled.shape != tried.shape
            or not slopes.all()
            or not np.allclose(scaled, line, atol=1e-6)
        ):
            raise FallcoreError(
                "the chip can only multiply each feature by a number and add another, "
                f"and {type(scaler).__name__} does more"
            )
    return slopes, intercepts


def _read(own: Own, names: tuple[str, ...]) -> tuple[FloatSvm, Ints]:
    """The model and the rows in counts, with their columns in the chip's order."""
    scalers, svc = _steps(own.estimator)
    _check_classifier(svc)
    sign, first = _sign(svc.classes_.tolist(), own.positive), (*scalers, svc)[0]
    if (width := getattr(first, "n_features_in_", len(names))) != len(names):
        raise FallcoreError(
            f"it takes {width} features, and the chip gives it {len(names)}: "
            "list its features in the Config"
        )
    try:
        rows = np.asarray(own.rows, float)
    except (TypeError, ValueError) as error:
        raise FallcoreError(f"the rows must hold its features alone: {error}") from error
    if rows.ndim != 2 or rows.shape[1] != width or len(rows) < LEAST_ROWS:
        raise FallcoreError(
            f"give {LEAST_ROWS} or more rows of {width}, not the shape {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise FallcoreError("the rows have missing or infinite values")
    order = _columns(getattr(first, "feature_names_in_", names), names)
    labelled = hasattr(own.rows, "columns") and hasattr(first, "feature_names_in_")
    rows = rows[:, _columns(getattr(own.rows, "columns", ()), names) if labelled else order]
    ones = np.array([1 if own.in_counts else offered()[name].one for name in names])
    counts = np.rint(rows * ones)
    if (beyond := (counts < WORD_MIN) | (counts > WORD_MAX)).any():
        row, column = np.argwhere(beyond)[0]
        raise FallcoreError(
            f"the chip's {names[column]} never reaches {rows[row, column]:g}: give the rows "
            "unscaled, in the units of `fallcore features`, or else set in_counts"
        )

    slopes, intercepts = (part[order] for part in _scaling(scalers, rows[:, np.argsort(order)]))
    vectors, weights = (
        part.toarray() if sparse.issparse(part) else part
        for part in (svc.support_vectors_, svc.dual_coef_)
    )
    places = (vectors[:, order] - intercepts) / slopes * ones
    # exp(−γ·d²) is 2^−(d·√(γ / ln 2))². Only `_gamma` has the number behind "scale" and "auto".
    gains = np.abs(slopes) / ones * np.sqrt(svc._gamma / np.log(2))
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    bias = sign * float(svc.intercept_[0])
    model = FloatSvm(centre, gains, (places - centre) * gains, sign * weights[0], bias)
    return model, counts.astype(np.int64)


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
    share `tolerance` do, a `FallcoreError`.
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
                    model, rows = _read(own, getattr(config.design, role))
                    rng = np.random.default_rng(seed)
                    models[role], agreement[role] = _convert(
                        model, rows, config, layout.capacity, rng
                    )
                _judge(role, agreement[role], tolerance)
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
