"""Write the quantities: as arrays, as tables or as a picture; and their maps as fields for any export."""

import contextlib
import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from irflux.io import sheets
from irflux.io.store.layout import VARIABLES, Variable
from irflux.io.urls import Location
from irflux.jobs.plots import PICTURES
from irflux.plotting import plain_style
from irflux.results.fields import ResultFields
from irflux.results.quantities.table import Quantities
from irflux.results.store import store_in_memory

if TYPE_CHECKING:
    import xarray

SUFFIXES = (".csv", ".nc", ".h5", ".hdf5", ".mat", *PICTURES)


def as_dataset(found: Quantities, result: ResultFields) -> "xarray.Dataset":
    import xarray

    arrays = {
        name: (q.dimensions, q.values, {"units": q.unit or "1", "long_name": q.label})
        for name, q in found.flat().items()
    }
    attributes: dict[str, Any] = {"notices": "\n".join(map(str, found.notices))}
    data = xarray.Dataset(
        arrays, attrs=attributes | ({"window_s": list(found.window)} if found.window else {})
    )
    channels = [name for name, _ in result.summary.channels]
    return data.rename(x="channel").assign_coords(channel=channels) if channels else data


def map_fields(found: Quantities, result: ResultFields) -> ResultFields:
    """A result that has the maps as its fields."""
    space = tuple(ruler.name for ruler in result.grid.rulers)
    variables = {
        name: Variable(q.values, q.dimensions, VARIABLES.get(name, {"units": q.unit}))
        for name, q in found.flat().items()
        if name in space or (name in VARIABLES and q.dimensions == space)
    }
    for number, name in enumerate("xyz" if result.model_points is not None else ""):
        assert result.model_points is not None
        variables[f"model_{name}"] = Variable(
            result.model_points[..., number], space, VARIABLES[f"model_{name}"]
        )
    return ResultFields(
        store_in_memory(variables, result.attributes | {"command": "quantities"}, result.path)
    )


def write_quantities(
    found: Quantities, result: ResultFields, out: Location, overwrite: bool
) -> list[Location]:
    """Gives the files. A CSV has the single numbers, and each axis's columns go into one beside it."""
    suffix, flat = Path(out.name).suffix.lower(), found.flat()
    axes = [name for name, q in flat.items() if q.dimensions == (name,) and suffix == ".csv"]
    columns = {axis: {name: q for name, q in flat.items() if q.dimensions == (axis,)} for axis in axes}
    tables = {
        out.with_name(f"{Path(out.name).stem}-{axis.removesuffix('_distance')}.csv"): {axis: flat[axis]} | own
        for axis, own in columns.items()
        if len(own) > 1
    }
    for path in (out, *tables):
        sheets.check_new_file(path, SUFFIXES, overwrite, result.inputs)
    with contextlib.ExitStack() as stack:
        draft = stack.enter_context(sheets.new_file(out))
        for path, table in tables.items():
            headings = [
                f"{name} ({q.unit.replace('²', '2')})" if q.unit else name for name, q in table.items()
            ]
            rows = np.column_stack([q.values for q in table.values()])
            sheets.write_rows(stack.enter_context(sheets.new_file(path)), headings, [rows])
        if suffix == ".csv":
            _write_numbers(found, draft)
        elif suffix == ".mat":
            _write_mat(found, draft)
        elif suffix in PICTURES:
            from irflux.results.quantities.figures import overview

            with plain_style():
                overview(found, result.grid).savefig(draft)
        else:
            as_dataset(found, result).to_netcdf(draft, engine="h5netcdf")
    return [out, *tables]


def _write_numbers(found: Quantities, path: Path) -> None:
    rows = [
        [
            name,
            *("" if x is None else f"{x:.7g}".replace("nan", "NaN") for x in (q.values, q.std, q.systematic)),
            q.unit,
            q.label,
        ]
        for name, q in found.numbers().items()
    ]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [["quantity", "value", "std", "systematic", "unit", "meaning"], *rows]
        )


def _write_mat(found: Quantities, path: Path) -> None:
    """MATLAB's names are in ASCII."""
    from scipy.io import savemat

    flat = {
        re.sub(r"[^\x00-\x7f]", lambda m: f"u{ord(m[0]):x}", name)[:63]: q for name, q in found.flat().items()
    }
    contents: dict[str, Any] = {name: q.values for name, q in flat.items()}
    units = {name: q.unit.replace("²", "2") or "1" for name, q in flat.items()}
    savemat(path, contents | {"units": units}, oned_as="column", long_field_names=True)
