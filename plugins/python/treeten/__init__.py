"""Tensor networks on graphs: contraction, functions on trees, learning, and control in `hjb`."""

from typing import TYPE_CHECKING

from . import hjb
from ._core import (
    Basis,
    Cancelled,
    ComputationError,
    Density,
    DensityFit,
    Error,
    Fit,
    FunctionSpace,
    InputError,
    NetworkOperator,
    NetworkResult,
    Plan,
    Tree,
    TreeBuilder,
    TreeFunction,
    TreeNetwork,
    TreeOperator,
    b_splines,
    compare,
    contract,
    density,
    discrete,
    evolve,
    fit,
    fourier,
    hermite,
    interpolate,
    legendre,
    load,
    lowest,
    multiply,
    operator,
    plan,
    read_table,
    regress,
    set_thread_count,
    solve,
    thread_count,
)
from ._core import version as __version__

__all__ = [
    "Basis",
    "Cancelled",
    "ComputationError",
    "Density",
    "DensityFit",
    "Error",
    "Fit",
    "FunctionSpace",
    "InputError",
    "NetworkOperator",
    "NetworkResult",
    "Plan",
    "Tree",
    "TreeBuilder",
    "TreeFunction",
    "TreeNetwork",
    "TreeOperator",
    "__version__",
    "b_splines",
    "compare",
    "contract",
    "density",
    "discrete",
    "evolve",
    "fit",
    "fourier",
    "hermite",
    "hjb",
    "interpolate",
    "legendre",
    "load",
    "lowest",
    "multiply",
    "operator",
    "plan",
    "read_table",
    "regress",
    "set_thread_count",
    "solve",
    "thread_count",
]

if TYPE_CHECKING:
    from ._regressor import Regressor as Regressor
else:

    def __getattr__(name: str) -> object:
        # scikit-learn is optional, and slow to import.
        if name != "Regressor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._regressor import Regressor

        return Regressor
