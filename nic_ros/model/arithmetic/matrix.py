"""A batch in Python. numpy takes as long to get started as floats do for a few hundred products."""

from __future__ import annotations

import math
import struct

import numpy as np

from nic_ros.model.arithmetic.batches import Batch

ONE_THREAD = 9216  # entries of a matrix, from which OpenBLAS may wake its threads
MOST_PRODUCT = 1e100  # leaves room for a coefficient


class Matrix:
    """Returns the value of each sum, given those of the inputs. It keeps nothing between calls."""

    def __init__(self, batch: Batch) -> None:
        sums = batch.sums
        keys = [key for one in sums for key in one]
        products = {key: n for n, key in enumerate(dict.fromkeys(keys))}
        degree = max(map(len, products))
        self._factors = np.array([key + (0,) * (degree - len(key)) for key in products]).T.copy()
        self._products = np.array([products[key] for key in keys])
        self._coefficients = np.array([c for one in sums for c in one.values()])
        self._starts = np.cumsum([0, *map(len, sums[:-1])])
        self._pack = struct.Struct(f"{len(batch.inputs) + 1}d").pack
        self._matrix, self._tame = None, MOST_PRODUCT ** (1 / degree)
        if len(sums) * len(products) < ONE_THREAD:
            self._matrix = np.zeros((len(sums), len(products)))
            rows = np.repeat(range(len(sums)), list(map(len, sums)))
            np.add.at(self._matrix, (rows, self._products), self._coefficients)

    def values(self, *inputs: float) -> list[float]:
        factors = np.frombuffer(self._pack(1.0, *inputs)).take(self._factors, mode="wrap")
        if self._matrix is not None and math.hypot(*inputs) < self._tame:
            sums = self._matrix.dot(np.multiply.reduce(factors))
        else:  # term by term, a NaN stays in its own sums
            with np.errstate(all="ignore"):  # floats overflow quietly too
                terms = np.multiply.reduce(factors).take(self._products, mode="wrap")
                terms *= self._coefficients
                sums = np.add.reduceat(terms, self._starts)
        found: list[float] = sums.tolist()
        return found
