"""`fit` as an estimator for scikit-learn."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import Tree, fit

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("treeten.Regressor needs scikit-learn 1.6 or later") from error


class Regressor(RegressorMixin, BaseEstimator):
    """A tree network regressor. Its parameters are those of `treeten.fit`.

    After `fit`, the network is `function_`.
    """

    def __init__(
        self,
        *,
        tree: str | Tree = "learn",
        rank: int | None = None,
        degree: int | None = None,
        sweeps: int | None = None,
        average: int | None = None,
        tails: str | None = None,
        seed: int = 1,
        progress: bool = False,
    ) -> None:
        self.tree = tree
        self.rank = rank
        self.degree = degree
        self.sweeps = sweeps
        self.average = average
        self.tails = tails
        self.seed = seed
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike) -> Regressor:
        """Fits y as a function of the rows of X."""
        points, values = validate_data(self, X, y, y_numeric=True)
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        self.function_ = fit(points, values, names=names, **self.get_params())
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        """A value per row of X."""
        check_is_fitted(self)
        return np.asarray(self.function_(validate_data(self, X, reset=False)))
