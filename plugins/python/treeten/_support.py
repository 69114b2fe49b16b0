"""What the compiled module finds easier to say in Python."""

import datetime
import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

Reporter = Callable[[float, str], object]
TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def as_floats(data: ArrayLike, what: str, order: Literal["C", "K"]) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex")
        if np.ma.is_masked(data):
            raise ValueError("some entries are masked")
        plain = np.asarray(data)
        is_mixed = plain.dtype == object
        if plain.dtype.kind in "mM" or (
            is_mixed and any(isinstance(cell, TIMES) for cell in plain.flat)
        ):
            raise TypeError("it holds dates or durations; convert them to a unit of your choice")
        numbers = np.asarray(data if is_mixed else plain, dtype=np.float64, order=order)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of real numbers: {error}") from None
    # A field of a record array may lie at any byte.
    return numbers if numbers.flags.aligned else numbers.copy()


def as_parts(data: ArrayLike, what: str) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    try:
        numbers = np.asanyarray(data)
    except ValueError as error:
        raise InputError(f"{what} is not an array of numbers: {error}") from None
    imaginary = as_floats(numbers.imag, what, "C") if np.iscomplexobj(numbers) else None
    return as_floats(numbers.real, what, "C"), imaginary


def _require_constant(
    name: str, numbers: NDArray[np.float64], function: Callable[..., ArrayLike], *arguments: Any
) -> None:
    """A result with no row per state must not depend on the batch, as a sum over it would."""
    last_row = [each[-1:] if isinstance(each, np.ndarray) else each for each in arguments]
    alone = as_floats(function(*last_row), f"the result of {name}", "K")
    if not np.array_equal(alone.ravel(), numbers.ravel(), equal_nan=True):
        raise InputError(
            f"{name} returned one result for a whole batch, and it depends on the batch; "
            "return one per row, as with sum(axis=1)"
        )


def _in_order(result: Any, name: str, labels: Sequence[str]) -> Any:
    """The columns of a data frame or of a record array are matched by name."""
    fields = getattr(getattr(result, "dtype", None), "names", None)
    keys = list(getattr(result, "columns", fields or ()))
    if len(labels) < 2 or not any(isinstance(key, str) for key in keys):
        return result
    if sorted(map(str, keys)) != sorted(labels):
        raise InputError(f"{name} returned the columns {keys}; they must be {list(labels)}")
    return np.column_stack([result[label] for label in labels])


def shaped(
    name: str,
    labels: Sequence[str],
    shape: tuple[int, int],
    function: Callable[..., ArrayLike],
    *arguments: Any,
) -> NDArray[np.float64]:
    """What a model's callable returns, as a matrix. A constant stands for all entries."""
    rows, columns = shape
    result = function(*arguments)
    numbers = as_floats(_in_order(result, name, labels), f"the result of {name}", "K")
    wanted = (rows,) if columns == 1 else (rows, columns)
    if numbers.ndim == 0:
        _require_constant(name, numbers, function, *arguments)
        return np.full(wanted, numbers)
    if numbers.shape not in (wanted, (rows, columns)):
        raise InputError(f"{name} returned the shape {numbers.shape}; it must be {wanted}")
    return numbers


def stepped(
    labels: Sequence[str],
    transition: Callable[..., Any],
    time: float,
    *batches: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The next states and the costs that a transition returns."""
    result = transition(time, *batches)
    if not isinstance(result, (tuple, list)) or len(result) != 2:
        raise InputError("transition must return a pair: the next states and the costs")
    rows = len(batches[0])

    def part(place: int, name: str, names: Sequence[str], columns: int) -> NDArray[np.float64]:
        def of(*arguments: Any) -> Any:
            return (result if arguments[1] is batches[0] else transition(*arguments))[place]

        return shaped(f"transition, for its {name},", names, (rows, columns), of, time, *batches)

    return part(0, "next states", labels, len(labels)), part(1, "costs", [], 1)


def middle_state(
    box: ArrayLike, states: int, chains: Mapping[str, Mapping[str, Any]] | None
) -> NDArray[np.float64]:
    """One row: the middle of the box, and each chain's first value."""
    firsts = [np.ravel(chain.get("values", 0))[:1] for chain in (chains or {}).values()]
    middle = np.resize(as_floats(box, "state_box", "K").mean(axis=-1), states)
    return np.concatenate([middle, *firsts], dtype=np.float64)[None]


def constraint_count(
    constraints: Callable[..., ArrayLike], middle: NDArray[np.float64], actions: int
) -> int:
    with np.errstate(all="ignore"):
        return int(np.size(constraints(0.0, middle, np.zeros((1, actions)))))


def motion_count(
    noise: Callable[..., ArrayLike], middle: NDArray[np.float64], sizes: tuple[int, int]
) -> int:
    """The columns of a noise matrix, from one call."""
    with np.errstate(all="ignore"):
        shape = np.shape(noise(0.0, middle, np.zeros((1, sizes[1]))))
    if len(shape) not in (2, 3) or shape[-2] != sizes[0] or shape[-1] == 0:
        raise InputError(f"noise returned the shape {shape}; it must be (N, {sizes[0]}, motions)")
    return int(shape[-1])


def noise_times(
    increments: NDArray[np.float64], states: int, noise: Callable[..., ArrayLike], *arguments: Any
) -> NDArray[np.float64]:
    matrices = as_floats(noise(*arguments), "the result of noise", "K")
    wanted = (len(increments), states, increments.shape[1])
    if matrices.shape not in (wanted, wanted[1:]):
        raise InputError(f"noise returned the shape {matrices.shape}; it must be {wanted}")
    if matrices.shape != wanted:
        _require_constant("noise", matrices, noise, *arguments)
    product: NDArray[np.float64] = np.einsum("...ij,...j->...i", matrices, increments)
    return product


def pulled_back(
    name: str, derivatives: Callable[..., Any], weights: NDArray[np.float64], *arguments: Any
) -> list[NDArray[np.float64]]:
    """Per row, the gradients of a callable's results times the weights, by each of its arrays."""
    arrays = [each for each in arguments if isinstance(each, np.ndarray)]
    results = derivatives(*arguments) if len(arrays) > 1 else [derivatives(*arguments)]
    if len(results) != len(arrays):
        raise InputError(f"{name} must return a pair: by the states, and by the actions")
    rows, outputs = weights.shape
    gradients = []
    for result, array in zip(results, arrays, strict=True):
        given, inputs = as_floats(result, f"the result of {name}", "K"), array.shape[1]
        wanted = (rows, outputs, inputs) if name == "drift_jacobians" else (rows, inputs)
        if given.shape not in (wanted, wanted[1:]):
            raise InputError(f"{name} returned the shape {given.shape}; it must be {wanted}")
        jacobians = np.broadcast_to(given, wanted).reshape(rows, outputs, inputs)
        gradients.append(np.einsum("no,noi->ni", weights, jacobians))
    return gradients


def require_derivatives(
    name: str,
    function: Callable[..., ArrayLike],
    derivatives: Callable[..., Any],
    boxes: Sequence[ArrayLike],
    *time: float,
) -> None:
    """Compares them with central differences, along random directions."""
    random, rows = np.random.default_rng(0), 32
    points, steps = [], []
    for box in boxes:
        low, high = np.array(box).T
        low = np.where(np.isfinite(low), low, np.minimum(high, 0) - 1)
        high = np.where(np.isfinite(high), high, np.maximum(low, 0) + 1)
        points.append(random.uniform(low, high, (rows, len(low))))
        steps.append(1e-5 * (high - low) * random.uniform(-1, 1, (rows, len(low))))
    outputs = points[0].shape[1] if name == "drift_jacobians" else 1
    weights = random.normal(size=(rows, outputs))

    def moved(sign: int) -> NDArray[np.float64]:
        there = [point + sign * step for point, step in zip(points, steps, strict=True)]
        return weights * shaped(name, (), (rows, outputs), function, *time, *there).reshape(
            rows, -1
        )

    above, below = moved(1), moved(-1)
    gradients = pulled_back(name, derivatives, weights, *time, *points)
    terms = np.hstack([gradient * step for gradient, step in zip(gradients, steps, strict=True)])
    misses = np.abs((above - below).sum(axis=1) / 2 - terms.sum(axis=1))
    allowed = 1e-3 * np.abs(terms).sum(axis=1) + 1e-13 * np.abs(above).sum(axis=1)
    # A few rows may straddle a kink.
    if np.mean(misses > allowed) > 0.1:
        state = points[0][np.argmax(misses > allowed)]
        raise InputError(f"{name} disagrees with finite differences, as at the state {state}")


def written_files(write: Callable[[Path], None]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def read_as_folder(files: Mapping[str, bytes], read: Callable[[Path], None]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in files.items():
            Path(folder, name).write_bytes(contents)
        read(Path(folder))


def _toml_value(key: str, value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(_toml_value(key, item) for item in value)}]"
    if isinstance(value, Mapping):
        pairs = (
            f"{json.dumps(name, ensure_ascii=False)} = {_toml_value(key, item)}"
            for name, item in value.items()
        )
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, (int, str)):
        return json.dumps(value, ensure_ascii=False)
    raise InputError(f"{key} cannot be of the type {type(value).__name__}")


def toml_keys(keys: Mapping[str, object], **more: object) -> str:
    """Lines for a problem file. Keys whose value is None are left out."""
    given = {key: value for key, value in {**keys, **more}.items() if value is not None}
    return "".join(f"{json.dumps(key)} = {_toml_value(key, given[key])}\n" for key in given)


def toml_tables(**tables: Mapping[str, Mapping[str, object]] | None) -> str:
    """Tables of a problem file, whose entries keep their order."""
    return "".join(
        f"[{name}]\n"
        + toml_keys({key: {**entry, "place": i} for i, (key, entry) in enumerate(table.items())})
        for name, table in tables.items()
        if table
    )


def warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


class ProgressDisplay:
    """A bar on a terminal and plain lines elsewhere. Calls that end soon show nothing."""

    QUIET_SECONDS = 2.0
    BAR_WIDTH = 24

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._due = self._start + self.QUIET_SECONDS
        self._bar_shown = False

    def __call__(self, fraction: float, message: str) -> None:
        now = time.monotonic()
        if now < self._due or fraction >= 1 or sys.stderr is None:
            return
        minutes, seconds = divmod(int(now - self._start), 60)
        line = f"{fraction:4.0%} {minutes}:{seconds:02} {message}"
        self._bar_shown = sys.stderr.isatty()
        if self._bar_shown:
            bar = "#" * int(fraction * self.BAR_WIDTH)
            line = "\r" + f"[{bar:.<{self.BAR_WIDTH}}] {line}"[:79] + "\033[K"
        print(line, end="" if self._bar_shown else "\n", file=sys.stderr, flush=True)
        self._due = now + (0.1 if self._bar_shown else self.QUIET_SECONDS)

    def __del__(self) -> None:
        if self._bar_shown:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def reporter(progress: bool | Reporter) -> Reporter:
    if callable(progress):
        return progress
    return ProgressDisplay() if progress else lambda fraction, message: None
