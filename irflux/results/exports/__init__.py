"""`irflux export`: part of a result, in a format that another program reads."""

from collections.abc import Callable
from pathlib import Path

from irflux.io.sheets import check_new_file, new_file
from irflux.io.urls import Location
from irflux.plotting import plain_style
from irflux.progress import Progress
from irflux.results.exports import arrays, movies, vtk
from irflux.results.exports.extract import Extract
from irflux.results.fields import ResultFields
from irflux.settings.commands import ExportSettings

_WRITERS: dict[str, Callable[[Extract, Path], None]] = {
    ".mp4": movies.write_mp4,
    ".gif": movies.write_gif,
    ".png": movies.write_png,
    ".csv": arrays.write_csv,
    ".nc": arrays.write_netcdf,
    ".h5": arrays.write_netcdf,
    ".hdf5": arrays.write_netcdf,
    ".mat": arrays.write_mat,
    ".pvd": vtk.write_series,
    ".vti": vtk.write_xml,
    ".vtp": vtk.write_xml,
    ".vtk": vtk.write_legacy,
}


def export(
    result: ResultFields, out: Location, settings: ExportSettings, progress: Progress | None = None
) -> Extract:
    """Gives what was written."""
    check_new_file(out, list(_WRITERS), settings.overwrite, result.inputs)
    extract = Extract(result, out, settings, progress)
    with new_file(out) as draft, plain_style():
        _WRITERS[draft.suffix.lower()](extract, draft)
    return extract
