"""Read an Esri ASCII grid."""

import re

import numpy as np

from sgfem.core.errors import InputError
from sgfem.problem.maps import Map, raster
from sgfem.reading.data.numerals import read_numbers

_KEYS = "ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value"
_ENTRY = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)", re.IGNORECASE)
_NO_DATA = "-9999"  # by default
_NAN = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|1\.#(?:qnan|ind)0*)", re.IGNORECASE)  # as C prints it


def is_esri_grid(text: str) -> bool:
    """Whether the text starts as such a grid does."""
    return bool(_ENTRY.match(text))


def _geometry(header: dict[str, float]) -> tuple[list[int], list[float], list[float]]:
    """The number of cells along x and y, and the lower and the upper corner."""
    counts, low, high = [], [], []
    for count, axis in (("ncols", "x"), ("nrows", "y")):
        size = header.get(f"d{axis}", header.get("cellsize", 0))
        if not (header.get(count, 0) >= 1 and header[count].is_integer() and size > 0):
            raise InputError(f"the header needs a whole number {count}, and a positive cellsize")
        corner = header.get(f"{axis}llcorner", header.get(f"{axis}llcenter", np.nan) - size / 2)
        if np.isnan(corner):
            raise InputError(f"the header needs {axis}llcorner or {axis}llcenter")
        counts.append(int(header[count]))
        low.append(corner)
        high.append(corner + size * counts[-1])
    return counts, low, high


def read_esri_grid(text: str, interpolation: str) -> Map:
    """The map of a grid, whose rows run from north to south."""
    entries, end = {}, 0
    while entry := _ENTRY.match(text, end):
        entries[entry[1].lower()], end = entry[2], entry.end()
    first, lines = text.count("\n", 0, end) + 1, [line.split() for line in text[end:].split("\n")]
    blank = entries.pop("nodata_value", _NO_DATA)
    blank = _NO_DATA if _NAN.fullmatch(blank) else blank
    words = [blank if _NAN.fullmatch(word) else word for line in [[blank], *lines] for word in line]
    rows = [
        *range(1, len(entries) + 2),
        *np.repeat(first + np.arange(len(lines)), [*map(len, lines)]).tolist(),
    ]
    numbers = read_numbers({"value": [*entries.values(), *words]}, rows)["value"]
    counts, low, high = _geometry(dict(zip(entries, numbers.tolist())))
    missing, values = numbers[len(entries)], numbers[len(entries) + 1 :]
    if len(values) != counts[0] * counts[1]:
        raise InputError(
            f"the header promises {counts[1]:,} rows of {counts[0]:,} values, "
            f"but there are {len(values):,} values"
        )
    values = np.where(np.isclose(values, missing, 1e-6, 0), np.nan, values)  # of single precision
    if (values == float(_NO_DATA)).any():
        raise InputError(
            f"{_NO_DATA} usually marks a cell with no value, but NODATA_value is {blank}. "
            "Use one mark for all such cells"
        )
    return raster(low, high, values.reshape(counts[::-1])[::-1].T, interpolation)
