"""A bank of recursive filters, one for each lane, with its state."""

import numpy as np

from irflux.backends.base import Array, Backend


class FilterBank:
    """Filters with the impulse response h[0] = direct and h[n] = Σ_m weights_m poles_m^(n-1).

    Args:
        direct: (lanes,), or (1,) for the same filter in every lane.
        poles: (poles,). Their type is that of the state.
        weights: (poles, lanes), or (poles, 1).
        invert: run the exact inverse of these filters instead.
    """

    carried = ("_state",)

    def __init__(
        self,
        backend: Backend,
        lanes: int,
        direct: np.ndarray,
        poles: np.ndarray,
        weights: np.ndarray,
        *,
        invert: bool = False,
    ) -> None:
        self._backend = backend
        self._invert = invert
        self._direct = backend.array(direct, poles.dtype)
        self._poles = poles
        self._weights = backend.array(weights, poles.dtype)
        self._state = backend.array(np.broadcast_to(0.0, (len(poles), lanes)), poles.dtype)

    def apply(self, block: Array, out: Array) -> None:
        """Filter the next frames, (t, ...), into `out`, which may be `block` itself."""
        self._backend.recursive_filter(
            block.reshape(len(block), -1),
            self._direct,
            self._poles,
            self._weights,
            self._state,
            self._invert,
            out.reshape(len(block), -1),
        )
