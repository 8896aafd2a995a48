"""Sparse matrices on a back end, and polynomials of one."""

from __future__ import annotations

import numpy as np
import scipy

from irflux.backends.base import Array, Backend, SparseRows

_TERMS_AT_ONCE = 24


def on_backend(backend: Backend, matrix: scipy.sparse.csr_array, dtype: np.dtype) -> SparseRows:
    whole = np.dtype(np.int32)
    return SparseRows(
        backend.array(matrix.indptr, whole),
        backend.array(matrix.indices, whole),
        backend.array(matrix.data, dtype),
    )


class Polynomials:
    """Several Chebyshev series of one matrix, whose eigenvalues lie from 0 to `largest`.

    They are summed as polynomials of the second kind, U_(j+1) = M U_j - U_(j-1), whose every step is alike.

    Attributes:
        blocks: the number of blocks that its buffers hold.
    """

    def __init__(
        self,
        backend: Backend,
        matrix: scipy.sparse.csr_array,
        largest: float,
        series: np.ndarray,
        dtype: np.dtype,
    ) -> None:
        self._backend, self._dtype, self._nodes = backend, dtype, matrix.shape[0]
        doubled = scipy.sparse.csr_array(4 / largest * matrix - 2 * scipy.sparse.eye_array(self._nodes))
        self._matrix = on_backend(backend, doubled, dtype)
        halves = np.pad(series / 2, ((0, 0), (0, 2)))
        halves[:, 0] *= 2
        weights = halves[:, :-2] - halves[:, 2:]
        groups = np.hsplit(weights, range(_TERMS_AT_ONCE, weights.shape[1], _TERMS_AT_ONCE))
        self._groups = [backend.array(group, dtype) for group in groups]
        self._slots, self._sums = groups[0].shape[1], len(series)
        self.blocks = self._slots + self._sums
        self.reserve(0)

    def reserve(self, frames: int) -> None:
        self._buffer = self._backend.empty((self.blocks * frames * self._nodes,), self._dtype)

    def apply(self, extend: SparseRows, frames: Array) -> Array:
        """(series, t, 1, nodes), for the nodes' values that `extend` makes of the frames. It is a buffer."""
        backend, shape = self._backend, (self.blocks, len(frames), 1, self._nodes)
        blocks = self._buffer[: self.blocks * len(frames) * self._nodes].reshape(shape)
        terms, sums = blocks[: self._slots], blocks[self._slots :]
        backend.sparse_product(extend, frames, terms[0])
        for number, weights in enumerate(self._groups):
            for slot in range(0 if number else 1, weights.shape[1]):
                earlier = None if (number, slot) == (0, 1) else terms[(slot - 2) % len(terms)]
                backend.sparse_product(self._matrix, terms[(slot - 1) % len(terms)], terms[slot], earlier)
            backend.mix(terms[: weights.shape[1]], weights, number > 0, sums)
        return sums
