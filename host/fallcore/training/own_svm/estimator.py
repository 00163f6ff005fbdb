"""Reads a scikit-learn estimator as an SVM on the chip's features, in the chip's order."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, NuSVC

from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import offered
from fallcore_golden.formats import Floats, Ints

from ...recordings import Kind
from ..model import FloatSvm

LEAST_ROWS = 20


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
class Reading:
    """What an `Own` comes to. Rows and vectors are in counts, unrounded, in the chip's order."""

    model: FloatSvm
    rows: Floats
    vectors: Floats
    """The rows that the model was fitted on and has kept as support vectors."""
    ones: Ints
    """For each column, the counts in 1 of what the estimator takes."""
    order_is_guessed: bool
    """No labels named the columns, so they were taken to be in the chip's order."""
    class_is_guessed: bool


def _steps(estimator: Any) -> tuple[list[Any], Any]:
    """The scalers, and the classifier after them."""
    estimator = getattr(estimator, "best_estimator_", estimator)  # of a search
    if not isinstance(estimator, Pipeline):
        return [], estimator
    *scalers, last = (step for _, step in estimator.steps if step not in (None, "passthrough"))
    scalers = [step for step in scalers if not hasattr(step, "fit_resample")]  # only for fitting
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


def _bare(labels: Any) -> list[str]:
    """The features' names in headings such as `load (g)`."""
    return [str(label).partition(" (")[0] for label in labels]


def _order(found: list[str], names: tuple[str, ...]) -> list[int]:
    """For each of the chip's features, its column among those `found`."""
    if sorted(found) != sorted(names):
        raise FallcoreError(
            f"it takes {', '.join(found)}, and the chip gives it {', '.join(names)}: "
            "list its features in the Config"
        )
    return [found.index(name) for name in names]


def _dense(table: Any) -> Floats:
    return np.asarray(table.toarray() if sparse.issparse(table) else table, float)


def _rows(given: ArrayLike, width: int) -> Floats:
    try:
        rows = _dense(given)
    except (TypeError, ValueError) as error:
        raise FallcoreError(f"the rows must hold its features alone: {error}") from error
    if rows.ndim != 2 or rows.shape[1] != width or len(rows) < LEAST_ROWS:
        raise FallcoreError(
            f"give {LEAST_ROWS} or more rows of {width}, not the shape {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise FallcoreError("the rows have missing or infinite values")
    return rows


def _scaling(scalers: list[Any], rows: Floats) -> tuple[Ints, Floats, Floats]:
    """Where the scalers put each column, and its slope and intercept, found by trying them.

    They are given a middling row, then that row with each column moved in turn, which shows where
    the column goes and its slope, and then all the rows, which must lie on those lines.
    """
    width = rows.shape[1]
    middle, reach = rows.mean(axis=0), np.ptp(rows, axis=0) + 1
    tried = np.vstack([middle, middle + np.diag(reach), rows])
    places, slopes, intercepts = np.arange(width), np.ones(width), np.zeros(width)
    table: Any = tried
    for scaler in scalers:
        name, labels = type(scaler).__name__, getattr(scaler, "feature_names_in_", None)
        table = table.copy() if labels is None else pd.DataFrame(_dense(table), columns=labels)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = scaler.transform(table.copy())
            scaled = _dense(table)
        except Exception as error:  # the designer's own step, which may raise anything
            raise FallcoreError(f"its {name} cannot transform the rows: {error}") from error
        if is_linear := scaled.shape == tried.shape:
            moves = scaled[1 : 1 + width] - scaled[0]
            places = np.abs(moves).argmax(axis=1)
            slopes = moves[np.arange(width), places] / reach
            intercepts = scaled[0, places] - slopes * middle
            is_linear = len(set(places)) == width and bool(slopes.all())
        if not (
            is_linear and np.allclose(scaled[:, places], tried * slopes + intercepts, atol=1e-6)
        ):
            dropping = ": leave what it drops out of the Config" * (scaled.shape < tried.shape)
            raise FallcoreError(
                "the chip can only multiply each feature by a number and add another, "
                f"and {name} does more{dropping}"
            )
    return places, slopes, intercepts


def read(own: Own, names: tuple[str, ...]) -> Reading:
    """The model and the rows, for a chip that gives it the features `names`.

    The estimator's columns are known by the labels that it was fitted with; failing those, by the
    rows' labels; and failing both, they are taken to be in the chip's order.
    """
    scalers, svc = _steps(own.estimator)
    _check_classifier(svc)
    sign, first = _sign(svc.classes_.tolist(), own.positive), (*scalers, svc)[0]
    if (width := getattr(first, "n_features_in_", len(names))) != len(names):
        raise FallcoreError(
            f"its {type(first).__name__} takes {width} features, and the chip gives it "
            f"{len(names)}: list its features in the Config, and fit it on those columns alone"
        )
    rows = _rows(own.rows, width)
    fitted_on = _bare(getattr(first, "feature_names_in_", ()))
    labelled = _bare(getattr(own.rows, "columns", ()))
    labelled = labelled if offered().keys() & labelled else []  # pandas' own 0, 1, 2 name nothing
    order = _order(fitted_on or labelled or list(names), names)
    rows = rows[:, _order(labelled, names) if labelled else order]

    ones = np.array([1 if own.in_counts else offered()[name].one for name in names])
    scaling = _scaling(scalers, rows[:, np.argsort(order)])
    places, slopes, intercepts = (part[order] for part in scaling)
    vectors = (_dense(svc.support_vectors_)[:, places] - intercepts) / slopes * ones
    # exp(−γ·d²) is 2^−(d·√(γ / ln 2))². Only `_gamma` has the number behind "scale" and "auto".
    gains = np.abs(slopes) / ones * np.sqrt(svc._gamma / np.log(2))
    centre = (vectors.min(axis=0) + vectors.max(axis=0)) / 2
    weights, bias = sign * _dense(svc.dual_coef_)[0], sign * float(svc.intercept_[0])
    model = FloatSvm(centre, gains, (vectors - centre) * gains, weights, bias)
    return Reading(
        model, rows * ones, vectors, ones, not (fitted_on or labelled), own.positive is None
    )
