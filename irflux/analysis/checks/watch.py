"""Watch every frame as it streams, and keep a few numbers of each for the checks for mishaps.

The extremes are those of the whole frame. All else is taken from a lattice of probes, so it costs the same
for any size of frame. Nothing here depends on how the frames are split into blocks.
"""

import functools
import math

import numpy as np

from irflux.backends.base import Array
from irflux.backends.placement import device_of, on_device, to_host
from irflux.backends.threads import share_out
from irflux.surfaces.base import BaseSurface

_PROBES, _TILES = 256, 3  # in all; and along each side
_VALUES_AT_ONCE = 1 << 18  # so that the second pass over them is in the cache
_PROBES_AT_ONCE = 1 << 16
_EVENTS = 3
_MOST_KEPT_PIXELS = 1 << 22


class FrameWatch:
    """A group is the whole frame, or one of several gauges. Side 0 is the top, and side 1 the bottom.

    Attributes:
        frames: how many it has seen.
        extremes: (frames, side, groups), kelvin.
        ties: (frames, side), the share of the probes that are at the extreme.
        stuck: (side, y, x), in how many frames each pixel was at the extreme of the whole run.
        tiles: (frames, tiles), the mean of the probes in each part of the frame, less `origin`.
        changed: (frames,), the share of the probes that differ from the frame before.
        roughness, flips: (frames,), the probes' mean third difference in time, and the share whose sign
            changed.
        least_step: the smallest change of a probe, which is the step of any rounding.
        recent: the last three frames.
        events, event_frames: the most abrupt steps. Each has the frame before it, the step less the mean of
            its two neighbours, and their difference.
    """

    carried = (
        *("frames", "extremes", "ties", "stuck", "tiles", "changed", "roughness", "flips", "recent"),
        *("events", "event_frames", "_scores", "_levels", "_probes", "origin", "least_step"),
    )

    def __init__(self, surface: BaseSurface, frames: int, threads: int = 1) -> None:
        self._grid = grid = surface.grid
        self._threads = threads
        self.apart = not surface.contiguous
        pitch = max(math.sqrt(math.prod(grid) / _PROBES) if min(grid) > 16 else 0, 1)
        steps = [
            max(round(pitch), 1) if pitch > 1 else -(-n * min(m, 16) // _PROBES)
            for n, m in (grid, grid[::-1])
        ]
        self._lattice = tuple(slice(step // 2, None, step) for step in steps)
        rows, columns = np.empty(grid, bool)[self._lattice].shape
        across = min(columns, _TILES**2 if rows == 1 else _TILES)
        tile = np.add.outer(np.arange(rows) * _TILES // rows * across, np.arange(columns) * across // columns)
        pool = tile.reshape(-1, 1) == np.unique(tile)
        self._pool = pool / pool.sum(axis=0)
        groups = grid[1] if self.apart else 1
        self.frames, self.origin, self.earlier_tiles = 0, math.nan, list[np.ndarray]()
        self.extremes, self.tiles = np.zeros((frames, 2, groups)), np.zeros((frames, pool.shape[1]))
        self.ties = np.zeros((frames, 2), np.float32)
        self.changed, self.roughness, self.flips = (np.zeros(frames, np.float32) for _ in range(3))
        self.least_step = math.inf
        self.stuck, self._levels = np.zeros((2, *grid), np.int32), np.full(2, -np.inf)
        self._probes, self.recent = np.zeros((4, len(pool))), np.zeros((3, *grid))
        kept = _EVENTS * (min(grid) >= 8 and math.prod(grid) <= _MOST_KEPT_PIXELS)
        self.events, self._scores = np.zeros((kept, 3, *grid), np.float32), np.zeros(kept)
        self.event_frames = np.zeros(kept, np.int64)

    @property
    def probe_count(self) -> int:
        return len(self._pool)

    def observe_earlier(self, block: np.ndarray) -> None:
        """The frames before the start."""
        self.earlier_tiles.append(
            self._from_origin(self._probed(block.reshape(-1, *self._grid))) @ self._pool
        )

    def observe(self, block: Array) -> None:
        with on_device(device_of(block)):
            frames, length = block.reshape(-1, *self._grid), _PROBES_AT_ONCE // self.probe_count
            for first in range(0, len(frames), length):
                self._observe(frames[first : first + length])

    @functools.cached_property
    def noise(self) -> float:
        """Of a pixel, K. Without noise, this is how rough the signal is."""
        rough = self.roughness[3 : self.frames][self.changed[3 : self.frames] > 0]
        return float(np.median(rough)) / math.sqrt(10 / math.pi) if len(rough) else 0.0

    @functools.cached_property
    def is_noisy(self) -> bool:
        """Whether noise, and neither rounding nor the signal, moves most pixels from frame to frame."""
        moving = (self.changed[4 : self.frames] > 0.7) & (self.flips[4 : self.frames] > 0.5)
        moving &= (self.flips[4 : self.frames] < 0.98) | (self.probe_count < 16)  # a signal turns all at once
        clear = self.roughness[4 : self.frames] > max(1e-6 * abs(self.origin), 1.5 * self.least_step)
        chance = 0.5 if self.probe_count < 8 else 0.25
        return bool(
            len(moving) > 3
            and (moving & clear).sum() > max(chance * (self.changed[4 : self.frames] > 0).sum(), 3)
        )

    def _probed(self, frames: Array) -> np.ndarray:
        return to_host(frames[:, *self._lattice]).reshape(len(frames), -1).astype(np.float64)

    def _from_origin(self, probes: np.ndarray) -> np.ndarray:
        if math.isnan(self.origin):
            self.origin = float(probes[0].mean())
        return probes - self.origin

    def _observe(self, frames: Array) -> None:
        span = slice(self.frames, self.frames + len(frames))
        probes = self._probed(frames)
        self._extremes(frames, span)
        self.ties[span] = (
            np.count_nonzero(probes[:, None] == self.extremes[span, :, :1], axis=2) / self.probe_count
        )
        self.tiles[span] = self._from_origin(probes) @ self._pool
        known = np.concatenate([self._probes if self.frames else probes[[0] * 4], probes])
        steps = np.diff(known, axis=0).astype(np.float32)
        abrupt = steps[1:-1] - (steps[:-2] + steps[2:]) / 2  # of the step into the frame before
        size, moves = np.abs(abrupt[1:]), np.abs(steps[3:])
        self.least_step = min(self.least_step, float(np.where(moves > 0, moves, np.inf).min()))
        self.changed[span] = np.count_nonzero(steps[3:], axis=1) / self.probe_count
        self.roughness[span], self.flips[span] = (
            size.mean(axis=1),
            (abrupt[1:] * abrupt[:-1] < 0).mean(axis=1),
        )
        if len(self.events):
            self._keep_events(frames, (size - 3 * np.abs(steps[3:] - steps[1:-2])).max(axis=1))
        last = to_host(frames[-3:])
        self.recent[: 3 - len(last)], self.recent[3 - len(last) :] = self.recent[len(last) :].copy(), last
        self._probes, self.frames = known[-4:].copy(), span.stop

    def _extremes(self, frames: Array, span: slice) -> None:
        found, flat = self.extremes[span], frames.reshape(len(frames), -1)
        if self.apart:
            found[:] = to_host(flat)[:, None]
            return
        length = len(flat) if device_of(flat) is not None else max(_VALUES_AT_ONCE // flat.shape[1], 1)

        def task(start: int, stop: int) -> None:
            for first in range(start, stop, length):
                part, into = flat[first : first + length], found[first : first + length, :, 0]
                into[:, 0], into[:, 1] = to_host(part.max(axis=1)), to_host(part.min(axis=1))

        share_out(task, len(flat), min(self._threads, -(-len(flat) // length // 4)), length)
        for side, sign in enumerate((1, -1)):
            trace = sign * found[:, side, 0]
            if (level := trace.max()) > self._levels[side]:
                self._levels[side], self.stuck[side] = level, 0
            if self._levels[side] != sign * self.extremes[0, side, 0]:  # a wall at rest is not stuck
                for n in np.flatnonzero(trace == self._levels[side]).tolist():
                    self.stuck[side] += to_host(frames[n : n + 1])[0] == sign * self._levels[side]

    def _keep_events(self, frames: Array, scores: np.ndarray) -> None:
        """Each score is that of the step into the frame before its own."""
        scores[: max(3 - self.frames, 0)] = 0
        for n in np.argsort(-scores, kind="stable")[: len(self.events)].tolist():
            if scores[n] > self._scores[slot := int(self._scores.argmin())]:
                around = np.concatenate([self.recent[n:], to_host(frames[max(n - 3, 0) : n + 1])])
                before, step, after = np.diff(around, axis=0)
                self.events[slot] = around[1], step - (before + after) / 2, after - before
                self._scores[slot], self.event_frames[slot] = scores[n], self.frames + n - 1
