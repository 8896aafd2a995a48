"""The covariance of a fit's residuals in the bins, under white noise of unit variance in the frames."""

import dataclasses
import math

import numpy as np

from irflux.analysis.fits.htc.bins import Bins
from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.gains import LONGEST, Gains

_MOST_FRAMES = 2048  # a longer record is taken as a coarser one with less noise


def residual_covariance(posed: PosedVideo, bins: Bins, h: float, *, of_flux: bool) -> np.ndarray:
    """For a pixel with that h: of q + h T; or of the rise, plus the wall's response to h T."""
    problem = posed.problem
    every = max(min(math.ceil(bins.edges[-1] / _MOST_FRAMES), bins.counts.min()), 1)
    edges = (bins.edges - 1) // every
    coarse = dataclasses.replace(problem, frames=edges[-1] + 1, fps=problem.fps / every)
    leverage = None if posed.leverage is None else posed.leverage[::every] * math.sqrt(every)
    thinned = dataclasses.replace(posed, problem=coarse, averaged=posed.averaged / every, leverage=leverage)
    gains = Gains(thinned, to_flux=of_flux)
    steps = np.arange(max(edges[-1] - LONGEST, 0), edges[-1])
    means = ((steps >= edges[:-1, None]) & (steps < edges[1:, None])) / np.diff(edges)[:, None]
    weights = gains.passed_back(means, edges[-1])
    if of_flux:
        weights[..., :-1] += h * means[:, None]
    else:
        weights[..., :-1] = means[:, None] + h * weights[..., :-1]
        weights[..., -1] = math.sqrt(every / posed.averaged)
    weights = gains.with_trend(weights, edges[-1])
    weights = (weights * np.sqrt([share.mean() for share in gains.shares()])[:, None]).reshape(len(means), -1)
    return weights @ weights.T / every


def usual(h: np.ndarray) -> float:
    """The one h for which the covariance of all the pixels is worked out."""
    return float(np.median(fitted)) if len(fitted := h[np.isfinite(h) & (h > 0)]) else 0.0
