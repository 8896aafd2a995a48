"""VTK files for ParaView. The values are point data at the pixels' centres, on the plane z = 0."""

import base64
import re
import secrets
import shutil
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from irflux.errors import IrfluxError
from irflux.notices import Notice
from irflux.results.exports.extract import Extract

_MOST_FILES = 20_000
_FRAME_FILE = re.compile(r"frame-\d+\.vti")


def write_image(extract: Extract, path: Path) -> None:
    extract.one_frame()
    plane = _Plane(extract)
    ((number, frames),) = extract.each_frame()
    plane.write_xml(path, number, frames)


def write_legacy(extract: Extract, path: Path) -> None:
    extract.one_frame()
    plane = _Plane(extract)
    ((number, frames),) = extract.each_frame()
    ny, nx = frames[0].shape
    with path.open("wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\nirflux, in SI units. {extract.result.grid.moment(number)}\nBINARY\n"
            f"DATASET STRUCTURED_POINTS\nDIMENSIONS {nx} {ny} 1\nORIGIN {plane.origin}\n"
            f"SPACING {plane.spacing}\nPOINT_DATA {nx * ny}\nFIELD fields {len(frames)}\n".encode()
        )
        for field, frame in zip(extract.fields, frames, strict=True):
            file.write(f"{field.name} 1 {nx * ny} {'double' if frame.itemsize == 8 else 'float'}\n".encode())
            file.write(plane.ordered(frame, ">") + b"\n")


def write_series(extract: Extract, path: Path) -> None:
    """An index, and a folder beside it with a file for each frame."""
    if len(extract.frames) > _MOST_FILES:
        raise IrfluxError(f'It would be over {_MOST_FILES:,} files. Take fewer, as in `frames="::10"`.')
    plane, folder = _Plane(extract), extract.out.with_name(f"{extract.out.stem}-frames")
    if folder.exists():
        ours = folder.is_dir() and all(_FRAME_FILE.fullmatch(file.name) for file in folder.iterdir())
        if not ours or not extract.settings.overwrite:
            raise IrfluxError(f"Its frames would go in {folder}, which exists. Choose another name.")
    draft = folder.with_name(f"{folder.name}.unfinished-{secrets.token_hex(4)}")
    index = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(index, "Collection")
    try:
        draft.mkdir()
        for number, frames in extract.each_frame():
            name = f"frame-{number:06}.vti"
            plane.write_xml(draft / name, number, frames)
            seconds = f"{extract.result.grid.times[number]:.15g}"
            SubElement(collection, "DataSet", timestep=seconds, file=f"{folder.name}/{name}")
        ElementTree(index).write(path, "utf-8", xml_declaration=True)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


class _Plane:
    """VTK's axes only ascend, so one that descends is turned round."""

    def __init__(self, extract: Extract) -> None:
        self._extract, grid = extract, extract.grid
        if not grid.rulers:
            raise IrfluxError("A single gauge has no surface. Export a CSV.")
        if not grid.x.metric:
            extract.notices.append(
                Notice("no_pixel_size", "The store has no pixel size, so the coordinates are in pixels.")
            )
        dy = grid.y.step if "y" in grid.dimensions else grid.x.step
        self.origin = f"{grid.x.values.min():.15g} {grid.y.values.min():.15g} 0"
        self.spacing = f"{abs(grid.x.step):.15g} {abs(dy):.15g} {abs(grid.x.step):.15g}"
        self._turns = tuple(axis for axis, ruler in enumerate((grid.y, grid.x)) if ruler.step < 0)

    def ordered(self, frame: np.ndarray, byte_order: Literal["<", ">"]) -> bytes:
        return np.flip(frame, self._turns).astype(frame.dtype.newbyteorder(byte_order)).tobytes()

    def write_xml(self, path: Path, number: int, frames: list[np.ndarray]) -> None:
        (ny, nx), fields, grid = frames[0].shape, self._extract.fields, self._extract.result.grid
        extent = f"0 {nx - 1} 0 {ny - 1} 0 0"
        root = Element("VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian")
        image = SubElement(root, "ImageData", WholeExtent=extent, Origin=self.origin, Spacing=self.spacing)
        if grid.timed:
            time = {"type": "Float64", "Name": "TimeValue", "NumberOfTuples": "1", "format": "ascii"}
            SubElement(SubElement(image, "FieldData"), "DataArray", time).text = f"{grid.times[number]:.15g}"
        points = SubElement(SubElement(image, "Piece", Extent=extent), "PointData", Scalars=fields[0].name)
        for field, frame in zip(fields, frames, strict=True):
            array = SubElement(
                points, "DataArray", type=f"Float{8 * frame.itemsize}", Name=field.name, format="binary"
            )
            array.text = base64.b64encode(
                frame.nbytes.to_bytes(4, "little") + self.ordered(frame, "<")
            ).decode()
        ElementTree(root).write(path, "utf-8", xml_declaration=True)
