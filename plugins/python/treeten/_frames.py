"""Data frames and series as named columns. The rules for them are the command's, in C++."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._support import as_floats


class Columns:
    """The columns of a data frame, of a record array, of one named point, or of a plain array."""

    def __init__(
        self, data: Any, is_gap: Callable[[str], bool], variables: Sequence[str] | None
    ) -> None:
        self._is_gap = is_gap
        self._data = data
        self._keys: list[Any] = list(getattr(data, "columns", ()))
        if isinstance(data, np.ndarray):
            self._keys = list(data.dtype.names or ())
        self._is_named_point = False
        index = getattr(data, "index", None)
        if variables is not None and not self._keys and hasattr(index, "tolist"):
            # A series is one point, or for a single variable that many points.
            self._is_named_point = len(variables) > 1 and any(
                isinstance(key, str) for key in data.index
            )
            self._keys = list(data.index) if self._is_named_point else []
        is_named = any(isinstance(key, str) for key in self._keys)
        self.names = [str(key) for key in self._keys] if is_named else []
        if not self._keys:
            try:
                table = np.asanyarray(data)
                self._data = np.asarray(data, dtype=object) if table.dtype.kind in "US" else table
            except ValueError as error:
                raise InputError(f"the table is not an array: {error}") from None
            if self._data.ndim == 1:
                self._data = self._data.reshape(
                    (1, -1) if variables and len(variables) > 1 else (-1, 1)
                )
            if self._data.ndim != 2:
                raise InputError(
                    f"the table has the shape {table.shape}; it must have one or two axes"
                )
        self.count = len(self._keys) or self._data.shape[1]

    def _column(self, place: int) -> Any:
        if not self._keys:
            return self._data[:, place]
        if self._is_named_point:
            return np.array([self._data.iloc[place]])
        return (
            self._data.iloc[:, place]
            if hasattr(self._data, "iloc")
            else self._data[self._keys[place]]
        )

    def numbers(self, place: int, name: str) -> NDArray[np.float64]:
        """Gaps are NaN."""
        column = self._column(place)
        if np.ma.isMaskedArray(column):
            return np.asarray(np.ma.filled(column.astype(float), np.nan))
        if np.asarray(column).dtype.kind in "OUT":
            column = [
                np.nan if self._is_gap(_text_of(cell)) else cell
                for cell in np.asarray(column, object)
            ]
        return as_floats(column, f"the column '{name}'", "K")

    def texts(self, place: int) -> list[str]:
        return [_text_of(cell) for cell in np.asarray(self._column(place), object)]

    def is_category(self, place: int) -> bool:
        return str(getattr(self._column(place), "dtype", "")) == "category"

    def _strings(self, place: int) -> set[str]:
        cells = np.asarray(self._column(place))
        if cells.dtype.kind not in "OUT":
            return set()
        return {cell.strip() for cell in cells if isinstance(cell, str)}

    def holds_strings(self, place: int) -> bool:
        return bool(self._strings(place))

    def holds_text(self, place: int) -> bool:
        return self.is_category(place) or not all(
            _is_number(word) or self._is_gap(word) for word in self._strings(place)
        )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _text_of(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
