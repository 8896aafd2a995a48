"""The commands that turn a source into a result, as functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from irflux.api.arguments import Config, PathLike, as_location, as_source, given_keys
from irflux.api.perform import perform
from irflux.api.result import Result
from irflux.errors import ResultError
from irflux.notices import Notice, doubts_in, warn


def run_flux(
    source: PathLike | ArrayLike, out: PathLike | None = None, config: Config = None, **keys: Any
) -> Result:
    """Compute the heat flux from a temperature video, as ``irflux flux`` does.

    Each doubt is an `IrfluxWarning`, and is in the result's `notices`.

    Parameters
    ----------
    source : str, path, array_like or xarray.DataArray
        A camera's file, a folder of frames, a store or a URL; or an array of shape (t,), (t, x) or
        (t, y, x). A lazy DataArray is read block by block. An array that states no unit is in kelvin.
    out : str or path, optional
        The Zarr store to write, as a path or a URL. Without it, the result is held in memory.
    config : str, path or dict, optional
        A run file, or its keys.
    **keys
        Keys of the run file, which win over `config`. Each is text, as in ``pixel_size="1mm"``, or a number
        in SI units, as in ``pixel_size=1e-3``. An integer for `start` or `stop` is a frame, and a float is a
        time in seconds. `wall` takes a `Wall`, a `Material` or any other wall, `smooth` also takes a
        `Smoothing`, `mask` and `emissivity` also take arrays of shape (y, x), and `surface` takes a
        `Surface` in place of `model`.

    Returns
    -------
    Result
        Its `data` has ``heat_flux`` in W/m², positive into the wall. `noise` adds ``heat_flux_std``,
        `uncertainty` adds ``heat_flux_systematic``, and `parts` adds ``heat_flux_1d`` and ``heat_flux_md``.

    Raises
    ------
    IrfluxError
        For input that would give a wrong number. With ``strict=True`` it is also raised after a doubt, once
        the result is written; the error's `result` is then that result.

    Examples
    --------
    >>> result = irflux.run_flux(
    ...     "video.npy", "flux.zarr", unit="K", fps=50, pixel_size="1mm", material="peek", noise=0.02
    ... )
    >>> round(float(result.data.heat_flux[1:].mean()))
    1000
    >>> list(result.data.attrs["checks"])[0]
    'lateral_share'
    """
    return _run("flux", source, out, config, keys)


def run_htc(
    source: PathLike | ArrayLike, out: PathLike | None = None, config: Config = None, **keys: Any
) -> Result:
    """Fit the heat transfer coefficient and the recovery temperature, as ``irflux htc`` does.

    Parameters
    ----------
    source, out, config
        As for `run_flux`.
    **keys
        As for `run_flux`, with those of the fit, such as `gas_temperature` (K), `fit_start` and `fit_stop`.

    Returns
    -------
    Result
        Its `data` has maps of shape (y, x): ``h`` and ``h_std`` in W/m²/K, ``t_aw`` and ``t_aw_std`` in
        kelvin, ``misfit`` and ``ill_conditioned``.

    Examples
    --------
    >>> result = irflux.run_htc("video.npy", unit="K", fps=50, material="peek", gas_temperature=494.0)
    >>> round(float(result.data.h.mean()), 1)
    5.0
    """
    return _run("htc", source, out, config, keys)


def run_gauge(
    source: PathLike | ArrayLike, out: PathLike | None = None, config: Config = None, **keys: Any
) -> Result:
    """Compute the heat flux of point gauges, as ``irflux gauge`` does.

    Parameters
    ----------
    source : str, path, array_like or xarray.DataArray
        The path or URL of a CSV file with a column for each channel; or an array of shape (t,) or
        (t, channels). An array that states no unit is in kelvin, or in volts with `sensitivity` or `tcr`.
    out : str or path, optional
        The CSV file to write. A plot and a record of the run go beside it.
    config, **keys
        As for `run_flux`, with those of gauges, such as `channels` and `sensitivity` (V/K).

    Returns
    -------
    Result
        Its `data` is in memory, and has ``heat_flux`` of shape (time, channel), in W/m².

    Examples
    --------
    >>> result = irflux.run_gauge(np.load("video.npy")[:, 0, :2], unit="K", fps=50, material="peek")
    >>> result.data.heat_flux[-1].round().values
    array([1000., 1000.])
    """
    return _run("gauge", source, out, config, keys)


def run_ingest(
    source: PathLike | ArrayLike, out: PathLike | None = None, config: Config = None, **keys: Any
) -> Result:
    """Calibrate a recording into a store with units and coordinates, as ``irflux ingest`` does.

    Parameters
    ----------
    source, out, config, **keys
        As for `run_flux`. No wall is needed.

    Returns
    -------
    Result
        Its `data` has ``temperature`` in kelvin, or else ``counts``, of shape (time, y, x).

    Examples
    --------
    >>> irflux.run_ingest("video.npy", "kelvin.zarr", unit="K", fps=50).data.temperature.units
    'K'
    """
    return _run("ingest", source, out, config, keys)


def run_simulate(
    source: PathLike | ArrayLike, out: PathLike | None = None, config: Config = None, **keys: Any
) -> Result:
    """Compute the surface temperature from a heat-flux video, as ``irflux simulate`` does.

    Parameters
    ----------
    source, out, config
        As for `run_flux`. An array that states no unit is in W/m².
    **keys
        As for `run_flux`, with `initial` (K, by default 293), and the `noise` to add (K) and its `seed`.

    Returns
    -------
    Result
        Its `data` has ``temperature`` in kelvin, of the source's shape.

    Examples
    --------
    >>> result = irflux.run_simulate(np.full((51, 4, 4), 1e3), unit="W/m2", fps=50, material="peek")
    >>> round(float(result.data.temperature[-1].mean()), 2)
    294.82
    """
    return _run("simulate", source, out, config, keys)


def announce(result: Any, notices: Sequence[Notice], strict: bool) -> None:
    """Warn of the doubts, and if `strict`, raise."""
    warn(doubts := doubts_in(notices))
    if doubts and strict:
        raise ResultError(f"`strict` is set, and there is a doubt: {doubts[0].text}", result)


def _run(name: str, source: object, out: PathLike | None, config: Config, keys: Mapping[str, Any]) -> Result:
    place = None if out is None else as_location(out)
    result, settings = perform(name, as_source(source), place, given_keys(config, keys))
    announce(result, result.notices, settings.strict)
    return result
