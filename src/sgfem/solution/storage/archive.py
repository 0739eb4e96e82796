"""The pieces of a saved solution: index sets, spaces, and arrays with a row per unknown.

Those arrays are written and read a few rows at a time, so no rank ever holds one whole.
"""

import zipfile
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Integers, batches
from sgfem.core.communicator import Communicator
from sgfem.core.memory import require_memory
from sgfem.discrete.derived.recovered import Recovered
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import Block, LowRank, as_block
from sgfem.galerkin.vectors import BATCH


def prefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays, with the prefix and a dot before each name."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def section(prefix: str, archive: Mapping[str, Array]) -> dict[str, Array]:
    """The inverse of `prefixed`."""
    names = [name for name in archive if name.startswith(f"{prefix}.")]
    return {name.removeprefix(f"{prefix}."): archive[name] for name in names}


def index_arrays(prefix: str, indices: IndexSet) -> dict[str, Array]:
    """An index set, as the parts of a CSR matrix."""
    rows = indices.sparse
    parts = {"starts": rows.indptr, "variables": rows.indices, "exponents": rows.data}
    return prefixed(f"{prefix}indices", parts)


def read_indices(prefix: str, archive: Any, variables: int) -> IndexSet:
    """The inverse of `index_arrays`."""
    parts = [archive[f"{prefix}indices.{name}"] for name in ("exponents", "variables", "starts")]
    rows = csr_array(tuple(parts), (len(parts[2]) - 1, variables))
    rows.check_format()
    return IndexSet(rows)


def space_arrays(prefix: str, space: Any) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header entries and the arrays of a finite element space."""
    from sgfem.space.space import space_to_arrays  # It needs scikit-fem.

    metadata, arrays = space_to_arrays(space)
    return metadata, {f"{prefix}cell_dofs": space.cell_dofs, **prefixed(f"{prefix}mesh", arrays)}


def read_space(
    prefix: str, header: dict[str, Any], archive: Any, processes: Communicator
) -> tuple[Any, Partition, Integers]:
    """The finite elements, this member's rows of them, and the place of each saved row."""
    from sgfem.discrete.subdomain import Subdomain  # These need scikit-fem.
    from sgfem.space.space import space_from_arrays

    space = space_from_arrays(header, section(f"{prefix}mesh", archive))
    partition = Subdomain.even(space, processes).partition
    places = np.empty(space.size, np.int64)
    # Whatever today's numbering is, the cells and their nodes keep their order.
    places[archive[f"{prefix}cell_dofs"]] = partition.local[space.cell_dofs]
    return space, partition, places


def derived_arrays(prefix: str, derived: Recovered | None) -> tuple[Any, dict[str, Array]]:
    """The header entry and the arrays of a derived field, if there is one."""
    if derived is None:
        return None, {}
    metadata, arrays = space_arrays(f"{prefix}derived.", derived.space)
    own: dict[str, Array] = {"corners": derived.corners}
    if block := as_block(derived.coefficients).factored:
        own |= {"coefficients.basis": block.basis, "coefficients.weights": block.weights}
    else:
        own["coefficients"] = as_block(derived.coefficients).written()
    return metadata, arrays | prefixed(f"{prefix}derived", own)


def read_derived(prefix: str, header: dict[str, Any], archive: Any) -> Recovered | None:
    """The inverse of `derived_arrays`."""
    if not header.get("derived"):
        return None
    space, _, places = read_space(f"{prefix}derived.", header["derived"], archive, Communicator())
    name, rows = f"{prefix}derived.coefficients", np.argsort(places)
    corners = places[archive[f"{prefix}derived.corners"] * space.components] // space.components
    if name in archive:
        return Recovered(space, archive[name][rows], corners)
    factors = LowRank(archive[f"{name}.basis"][rows], archive[f"{name}.weights"])
    return Recovered(space, factors, corners)


def write_rows(
    archive: zipfile.ZipFile | None, name: str, partition: Partition, rows: Array
) -> None:
    """Write an array of which each member holds some rows. Only the first has the archive."""
    kind = rows.dtype.newbyteorder("<")
    with archive.open(f"{name}.npy", "w", force_zip64=True) if archive else nullcontext() as stream:
        if stream:
            shape = (partition.total, rows.shape[1])
            header = {"descr": kind.str, "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(stream, header)
        for block in partition.blocks(rows):
            if stream:
                stream.write(block.astype(kind).tobytes())


def read_rows(archive: Any, name: str, places: Integers, columns: int, kind: str) -> Array:
    """Read such an array. Row r of the file goes to places[r], unless that is negative."""
    item, count = np.dtype(kind), np.count_nonzero(places >= 0)
    with archive.zip.open(f"{name}.npy") as stream:
        npy.read_magic(stream)
        if npy.read_array_header_1_0(stream) != ((len(places), columns), False, item):
            raise ValueError("the coefficients do not fit the mesh and the indices")
        what = f"a solution of {count * columns:,} unknowns"
        require_memory(float(item.itemsize) * count * columns, what)
        kept = np.empty((count, columns), item.newbyteorder("="))
        for rows in batches(len(places), BATCH // columns):
            size = rows.stop - rows.start
            block = np.frombuffer(stream.read(item.itemsize * size * columns), item)
            own = places[rows] >= 0
            kept[places[rows][own]] = block.reshape(size, columns)[own]
    return kept


def write_block(archive: zipfile.ZipFile | None, name: str, partition: Partition, u: Block) -> None:
    """Write a block vector. One of low rank is saved as its basis and its weights."""
    if not (factors := as_block(u).factored):
        write_rows(archive, name, partition, as_block(u).written())
        return
    write_rows(archive, f"{name}.basis", partition, factors.basis)
    if archive:
        with archive.open(f"{name}.weights.npy", "w", force_zip64=True) as member:
            npy.write_array(member, factors.weights, allow_pickle=False)


def read_block(archive: Any, name: str, places: Integers, columns: int, kind: str) -> Block:
    """The inverse of `write_block`."""
    if f"{name}.weights" not in archive:
        return read_rows(archive, name, places, columns, kind)
    weights = archive[f"{name}.weights"]
    if weights.shape[1:] != (columns,) or not len(weights):
        raise ValueError("the coefficients do not fit the indices")
    return LowRank(read_rows(archive, f"{name}.basis", places, len(weights), "<f8"), weights)
