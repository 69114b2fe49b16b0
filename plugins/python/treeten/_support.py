"""What the compiled module finds easier to say in Python."""

import datetime
import json
import sys
import time
import warnings
from collections.abc import Callable, Mapping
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


def shaped(result: ArrayLike, name: str, rows: int, columns: int) -> NDArray[np.float64]:
    """What a model's callable has returned, as a matrix. One number stands for all entries."""
    numbers = as_floats(result, f"the result of {name}", "K")
    wanted = (rows,) if columns == 1 else (rows, columns)
    if numbers.ndim == 0:
        return np.full(wanted, numbers)
    if numbers.shape not in (wanted, (rows, columns)):
        raise InputError(f"{name} returned the shape {numbers.shape}; it must be {wanted}")
    return numbers


def motion_count(noise: Callable[..., ArrayLike], box: ArrayLike, sizes: tuple[int, int]) -> int:
    """The columns of a noise matrix, from one call in the middle of the box."""
    middle = np.resize(as_floats(box, "state_box", "K").mean(axis=-1), (1, sizes[0]))
    with np.errstate(all="ignore"):
        shape = np.shape(noise(0.0, middle, np.zeros((1, sizes[1]))))
    if len(shape) not in (2, 3) or shape[-2] != sizes[0] or shape[-1] == 0:
        raise InputError(f"noise returned the shape {shape}; it must be (N, {sizes[0]}, motions)")
    return int(shape[-1])


def noise_times(
    noise: ArrayLike, increments: NDArray[np.float64], states: int
) -> NDArray[np.float64]:
    matrices = as_floats(noise, "the result of noise", "K")
    wanted = (len(increments), states, increments.shape[1])
    if matrices.shape not in (wanted, wanted[1:]):
        raise InputError(f"noise returned the shape {matrices.shape}; it must be {wanted}")
    product: NDArray[np.float64] = np.einsum("...ij,...j->...i", matrices, increments)
    return product


def _toml_value(key: str, value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(_toml_value(key, item) for item in value)}]"
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(name)} = {_toml_value(key, item)}" for name, item in value.items())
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
