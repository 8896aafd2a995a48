"""Draw the same pictures whatever a user's matplotlibrc says."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NEEDED: Any = {
    "text.usetex": False,  # it needs LaTeX, which would also run users' names as commands
    "text.parse_math": True,
    "savefig.bbox": "standard",
    "savefig.dpi": "figure",
    "savefig.transparent": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "image.origin": "upper",
    "svg.image_inline": True,
}


@contextmanager
def plain_style() -> Iterator[None]:
    """Around all drawing. Fonts and colours stay the user's."""
    import matplotlib

    with matplotlib.rc_context(_NEEDED):
        yield
