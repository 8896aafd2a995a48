"""Plots of histories. Users' names are drawn as they are, never as mathematics."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

PICTURES = (".png", ".pdf", ".svg")
_MOST_POINTS = 4000
_MOST_NAMED = 20


def plot_histories(
    path: Path, times: np.ndarray, names: Sequence[str], panels: Mapping[str, np.ndarray]
) -> None:
    """One panel for each label, with a line for each column of its (samples, channels)."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3 * len(panels)), dpi=130, layout="constrained")
    palette = colormaps["tab10" if len(names) <= 10 else "tab20"]
    for axes, (label, values) in zip(
        figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels.items(), strict=True
    ):
        axes.set_prop_cycle(color=palette(range(palette.N)))
        lines = axes.plot(*_envelope(times, values), linewidth=1)
        axes.set_ylabel(label[0].upper() + label[1:])
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
    axes.set_xlabel("Time (s)")
    if len(names) <= _MOST_NAMED:
        legend = figure.legend(lines, ["-"] * len(names), loc="outside right upper", frameon=False)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name[:30], parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path)


def _envelope(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each stretch, so that no spike is lost."""
    if len(times) <= _MOST_POINTS:
        return times, values
    starts = np.arange(0, len(times), 2 * len(times) // _MOST_POINTS)
    ends = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    return times[starts].repeat(2), ends.reshape(-1, values.shape[1])
