"""A jump of the whole frame, as when a camera recalibrates.

It is one large step among usual ones. A flux that changes at once gives a step too, but one with a tail: the
wall's own response. So each abrupt step is fitted both ways.
"""

import numpy as np

from irflux.analysis.checks.scene import Scene, series_noise
from irflux.analysis.checks.watch import FrameWatch
from irflux.engine.problem import Problem
from irflux.notices import Notice, doubt
from irflux.video.video import Video

_LEAST_EFFECT = 0.05  # of the run's flux
_SIGNIFICANT = 11.0  # times the noise, which is five standard deviations of a step less its neighbours
_MOST_EXAMINED = 64
# The steps before and after, the trend's degree, and the frame of any change of flux nearby.
_WINDOWS = (
    *((6, 6, 2, 0), (3, 6, 2, 0), (6, 3, 2, 0), (3, 3, 2, 0), (1, 3, 1, 0)),
    *((7, 6, 2, other) for other in (-6, -5, -4, -3, 3, 4)),
)


def jump_doubts(scene: Scene) -> list[Notice]:
    if not (jumps := find_jumps(scene)):
        return []
    frame, size = max(jumps.items(), key=lambda jump: abs(jump[1]))
    others = f", and {len(jumps) - 1} more times" * (len(jumps) > 1)
    text = (
        f"All the values jump by {size:+.2g} K in {scene.frames(frame, frame)}{others}, as when a camera "
        f"recalibrates. That makes a false spike of {size / scene.step(1) / 1e3:+.3g} kW/m2, and an error "
        "that dies away slowly. Add `remove_jumps=True`."
    )
    return [doubt("frame_jump", text)]


def find_jumps(scene: Scene) -> dict[int, float]:
    """The size of each, K, by the first frame after it."""
    tiles = scene.watch.tiles[: scene.watch.frames]
    if len(tiles) < 8:
        return {}
    steps = np.diff(tiles, axis=0)
    abrupt = steps[1:-1] - (steps[:-2] + steps[2:]) / 2
    usual, series = np.median(abrupt, axis=1), tiles.mean(axis=1)
    least = max(_LEAST_EFFECT * scene.flux * float(scene.step(1)), 2.2 * scene.watch.least_step)
    noise = max(series_noise(series), 1e-7 * abs(scene.watch.origin))
    scatter = 4 * series_noise(tiles[:, 0] - series)
    jumps: dict[int, float] = {}
    for n in np.argsort(-np.abs(usual))[:_MOST_EXAMINED].tolist():
        if abs(usual[n]) < max(least, _SIGNIFICANT * noise, scene.watch.noise * scene.watch.is_noisy):
            break
        if abs(usual[n]) < 1.2 * abs(np.mean(steps[n + 2] - steps[n])):  # it has a tail
            continue
        uniform = np.mean(np.abs(abrupt[n] - usual[n]) < 0.3 * abs(usual[n]) + 2 * scatter) > 0.85
        if uniform and not jumps.keys() & {n + 1, n + 3} and (size := _size(scene, series, n + 2, noise)):
            jumps[n + 2] = size
    return dict(sorted(jumps.items()))


def _size(scene: Scene, series: np.ndarray, frame: int, noise: float) -> float:
    """Zero, unless a jump explains the frames around this one, and a change of flux does not."""
    for before, after, degree, other in _WINDOWS:
        lags = np.arange(-min(before + 1, frame), min(after + 1, len(series) - frame))
        if len(lags) < degree + 4 + 2 * bool(other) or lags[-1] < 2:
            continue

        def change(at: int, lags: np.ndarray = lags) -> list[np.ndarray]:
            """Of the flux, at any time in that frame."""
            return [scene.step(lags + 1 - at - delay) / scene.step(1) for delay in (0, 1)]

        values, trend = series[frame + lags], [lags**power for power in range(degree + 1)]
        trend += change(other) if other else []
        jump, (size, *_) = _fit([lags >= 0, *trend], values)
        flux, _ = _fit([*change(0), *trend], values)
        fits = jump < len(lags) * (1.5 * noise) ** 2 + ((0.01 if other else 0.03) * size) ** 2
        if fits and flux > 3 * jump + 9 * noise**2 + (0.003 * size) ** 2:
            return float(size)
    return 0.0


def _fit(columns: list[np.ndarray], values: np.ndarray) -> tuple[float, np.ndarray]:
    design = np.array(columns, float).T
    found = np.linalg.lstsq(design, values)[0]
    return float(np.square(values - design @ found).sum()), found


def without_jumps(video: Video, problem: Problem) -> tuple[Video, Notice]:
    """This reads the video once more. A jump is the same in all pixels, unless it clearly is not."""
    watch = FrameWatch(video.surface, video.shape[0])
    for block in video.blocks():
        watch.observe(block)
    start = next(video.blocks(0, 1)).reshape(problem.grid)
    scene = Scene(video, problem, watch, start, float(np.ptp(watch.extremes, axis=0).max()))
    jumps = find_jumps(scene)
    offsets = {frame: _offsets(video, frame, size, watch.noise) for frame, size in jumps.items()}

    def change(block: np.ndarray, first: int) -> np.ndarray:
        block = block.copy()
        for frame, offset in offsets.items():
            block[max(frame - first, 0) :] -= offset
        return block

    if not jumps:
        return video, Notice("unused_key", "`remove_jumps` has no effect, as no jump was found.")
    listed = ", ".join(
        f"{size:+.3g} K in {scene.frames(frame, frame)}" for frame, size in list(jumps.items())[:8]
    )
    return video.changed(change), Notice("jumps_removed", f"These jumps were taken out: {listed}.")


def _offsets(video: Video, frame: int, size: float, noise: float) -> np.ndarray | float:
    around = np.concatenate(list(video.blocks(frame - 2, frame + 2))).astype(np.float64)
    before, step, after = np.diff(around, axis=0)
    pattern = step - (before + after) / 2
    pattern -= pattern.mean()
    return size + pattern if pattern.std() > 2 * np.sqrt(5) * noise + 0.01 * abs(size) else size
