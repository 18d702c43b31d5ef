"""Semidefinite programs in standard form: minimise c'x + constant with A x = b, x in the cone.

x lists each block's lower triangle by rows, with entries off the diagonal times sqrt(2).
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from bench.peers.problem import Array


@cache
def triangle(size: int) -> tuple[Any, Any, Array]:
    """The row, the column and the scale of each packed entry."""
    i, j = np.tril_indices(size)
    return i, j, np.where(i == j, 1, np.sqrt(2))


def pack(S: Array) -> Array:
    i, j, scale = triangle(len(S))
    return np.asarray(S[i, j] * scale)


@dataclass(frozen=True)
class Linear:
    """An affine function of x: a constant, plus matrices that act on x from a given offset."""

    terms: list[tuple[int, Array]]
    constant: Array

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.terms + other.terms, self.constant + other.constant)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1

    def __mul__(self, factor: float) -> "Linear":
        return Linear([(at, M * factor) for at, M in self.terms], self.constant * factor)

    def inner(self, S: Array) -> "Linear":
        """tr(S X), for a function whose value is the packed matrix X."""
        row = pack(S)[None]
        return Linear([(at, row @ M) for at, M in self.terms], row @ self.constant)


def constant(S: Array | float) -> Linear:
    return Linear([], pack(np.atleast_2d(S)))


def total(parts: list[Linear]) -> Linear:
    return Linear([t for p in parts for t in p.terms], np.sum([p.constant for p in parts], axis=0))


@dataclass(frozen=True)
class Block:
    offset: int
    size: int

    def congruence(self, G: Array) -> Linear:
        """G X G', packed."""
        (i, j, rows), (k, h, columns) = triangle(len(G)), triangle(self.size)
        M = (G[i][:, k] * G[j][:, h] + G[i][:, h] * G[j][:, k]) * np.outer(rows, columns / 2)
        return Linear([(self.offset, M)], np.zeros(len(i)))

    def part(self, start: int = 0, stop: int | None = None) -> Linear:
        """A square on the diagonal."""
        return self.congruence(np.eye(self.size)[start:stop])

    def inner(self, S: Array) -> Linear:
        return Linear([(self.offset, pack(S)[None])], np.zeros(1))


@dataclass(frozen=True)
class Standard:
    sizes: list[int]
    c: Array
    A: Any
    b: Array
    constant: float
    unit: float  # the problem file's objective is unit * (c'x + constant)


@dataclass
class Program:
    sizes: list[int] = field(default_factory=list)
    length: int = 0
    zeros: list[Linear] = field(default_factory=list)

    def block(self, size: int) -> Block:
        self.sizes.append(size)
        self.length += size * (size + 1) // 2
        return Block(self.length - size * (size + 1) // 2, size)

    def equate(self, left: Linear, right: Linear) -> None:
        self.zeros.append(left - right)

    def _matrix(self, functions: list[Linear]) -> Any:
        values, rows, columns, top = [], [], [], 0
        for function in functions:
            for offset, M in function.terms:
                i, j = np.nonzero(abs(M) > 1e-15)  # the data are of order one
                values.append(M[i, j])
                rows.append(i + top)
                columns.append(j + offset)
            top += len(function.constant)
        where = np.concatenate(rows), np.concatenate(columns)
        return sparse.csc_matrix((np.concatenate(values), where), shape=(top, self.length))

    def minimise(self, objective: Linear, unit: float, largest: float = 1) -> Standard:
        """The objective is scaled to have `largest` as its largest coefficient."""
        c = self._matrix([objective]).toarray()[0]
        b = -np.concatenate([function.constant for function in self.zeros])
        size = (abs(c).max() or 1) / largest
        offset = objective.constant[0] / size
        return Standard(self.sizes, c / size, self._matrix(self.zeros), b, offset, unit * size)
