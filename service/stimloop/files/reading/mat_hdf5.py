"""MAT files of version 7.3, which are HDF5 with each array's axes in reverse."""

from typing import Any, BinaryIO

import h5py
import numpy as np

_NUMBERS = ("double", "single", "logical", "int", "uint", "canonical empty")
_MAX_BYTES = 4_000_000_000
_MAX_DEPTH = 32


def read_variables(stream: BinaryIO, *, sparse: object, opaque: object) -> dict[str, Any]:
    """As `scipy.io.loadmat` would give them, with stand-ins for what is not a plain array."""
    with h5py.File(stream, "r") as file:
        reader = _Reader(file, sparse, opaque)
        return {name: reader.value(node, 0) for name, node in _members(file).items()}


def _members(group: Any) -> dict[str, Any]:
    """Without links, which could lead to other files."""
    names = [name for name in group if not name.startswith("#")]
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


class _Reader:
    def __init__(self, file: Any, sparse: object, opaque: object) -> None:
        self._file, self._sparse, self._opaque = file, sparse, opaque
        self._bytes_left = _MAX_BYTES

    def value(self, node: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise ValueError("it is nested too deeply")
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in node.attrs:
            return self._sparse
        if isinstance(node, h5py.Group):
            return self._struct(node, depth) if kind == "struct" else self._opaque
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0, dtype="U1") if kind == "char" else np.empty((0, 0))
        if kind == "char":
            rows = np.atleast_2d(self._array(node)).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        if kind == "cell":
            return self._cells(node, depth)
        return self._array(node) if kind.startswith(_NUMBERS) else self._opaque

    def _array(self, node: Any) -> Any:
        if node.external or node.is_virtual:
            raise ValueError("it keeps data in other files")
        self._bytes_left -= node.nbytes + 1000  # references can make many arrays of one
        if self._bytes_left < 0:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES:,} bytes")
        return np.asarray(node[()]).T

    def _cells(self, node: Any, depth: int) -> Any:
        references = self._array(node)
        cells = np.empty(references.shape, dtype=object)
        for index, reference in np.ndenumerate(references):
            cells[index] = self.value(self._file[reference], depth + 1)
        return cells

    def _struct(self, group: Any, depth: int) -> Any:
        """An array of structs keeps each field as references, with no class of their own."""
        members = _members(group)
        several = bool(members) and all("MATLAB_class" not in n.attrs for n in members.values())
        shape = next(iter(members.values())).shape[::-1] if several else (1, 1)
        struct = np.empty(shape, dtype=[(name, object) for name in members])
        for name, node in members.items():
            if several:
                struct[name] = self._cells(node, depth)
            else:
                struct[name][0, 0] = self.value(node, depth + 1)
        return struct
