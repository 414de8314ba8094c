"""MATLAB's files, of level 5 or version 7.3, as SciPy gives the former."""

import io
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.source import MAX_UPLOAD_BYTES, File, Upload, read_bytes

_MAX_DEPTH = 4
_MAX_VECTOR = 1_000_000
_UPLOAD_TIMEOUT_S = 60
_UPLOAD_MEMORY_BYTES = 2**30


@dataclass(frozen=True)
class Unreadable:
    """A variable that is not a plain array."""

    kind: str


SPARSE = Unreadable("sparse; save it as full numbers, with full()")
OBJECT = Unreadable("a MATLAB table, string or other object; save plain numbers instead")


def is_mat(file: File) -> bool:
    return file.suffix.lower() == ".mat"


def read_mat(file: File) -> dict[str, Any]:
    """The file's variables, with their shapes as saved."""
    if isinstance(file, Upload):
        return _read_in_child(file)
    try:
        with file.open("rb") as stream:
            return _read(stream, file.name)
    except OSError as error:
        raise InvalidInput(f"cannot read {file}: {error.strerror}") from None


def flattened(variables: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Every variable, and every field of a struct under a name such as `result.map`."""
    for name, value in variables.items():
        fields = value.dtype.names if isinstance(value, np.ndarray) else None
        if fields and value.size and depth < _MAX_DEPTH:
            inner = {f: value[f].flat[0] if value.size == 1 else value[f] for f in fields}
            yield from ((f"{name}.{path}", v) for path, v in flattened(inner, depth + 1))
        else:
            yield name, value


def vectors(variables: Mapping[str, Any]) -> dict[str, Sequence[object]]:
    """The rows and columns of numbers, and the cell arrays of single numbers or texts."""
    found: dict[str, Sequence[object]] = {}
    for name, value in flattened(variables):
        if not isinstance(value, np.ndarray) or not 0 < value.size <= _MAX_VECTOR:
            continue
        if value.size != max(value.shape, default=1):
            continue
        if value.dtype.kind in "biufU":
            found[name] = value.ravel().tolist()
        elif value.dtype.kind == "O" and all(map(_is_single, value.flat)):
            found[name] = [cell.item() if cell.size else None for cell in value.flat]
    return found


def cell_tables(variables: Mapping[str, Any]) -> dict[str, list[list[object]]]:
    """The rows of each cell array that has several rows and columns, as `readcell` returns."""
    return {
        name: [[cell.item() if cell.size else None for cell in row] for row in value]
        for name, value in flattened(variables)
        if isinstance(value, np.ndarray)
        and value.dtype.kind == "O"
        and value.ndim == 2
        and min(value.shape) > 1
        and value.size <= _MAX_VECTOR
        and all(map(_is_single, value.flat))
    }


def _is_single(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.size <= 1 and cell.dtype.kind in "biufU"


def _read(stream: BinaryIO, name: str) -> dict[str, Any]:
    from scipy.io import loadmat

    start = stream.read(128)
    stream.seek(0)
    hdf5, text = start.startswith(b"\x89HDF"), start.isascii() and b"\0" not in start
    if start and (hdf5 or text) and not start.startswith(b"MATLAB"):
        kind = "HDF5" if hdf5 else "text"
        raise InvalidInput(f"{name} is plain {kind}, not a MAT file; save it with -v7")
    try:
        if start[124:] in (b"\0\2IM", b"\2\0MI"):
            from stimloop.files.reading.mat_hdf5 import read_variables

            return read_variables(stream, sparse=SPARSE, opaque=OBJECT)
        return dict(_plain(key, value) for key, value in loadmat(stream).items() if key[:2] != "__")
    except Exception as error:  # SciPy and HDF5 report damage through many kinds of exception
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InvalidInput(f"cannot read {name} as a MAT file: {cause}") from None


def _plain(name: str, value: Any) -> tuple[str, Any]:
    from scipy.io.matlab import MatlabOpaque
    from scipy.sparse import issparse

    if isinstance(value, MatlabOpaque):
        # SciPy files such a variable under "None", and keeps its name in its first field.
        return (value[0][0].decode() if name == "None" else name), OBJECT
    return name, SPARSE if issparse(value) else value


def _read_in_child(upload: Upload) -> dict[str, Any]:
    """A damaged file can crash the compiled readers, and must not take a server with it."""
    child = [sys.executable, "-P", "-c", f"from {__name__} import _answer; _answer()"]
    request = pickle.dumps((upload.name, read_bytes(upload)))
    try:
        done = subprocess.run(
            child, input=request, capture_output=True, timeout=_UPLOAD_TIMEOUT_S, check=True
        )
    except subprocess.SubprocessError:
        raise InvalidInput(f"cannot read {upload.name} as a MAT file: it is damaged") from None
    answer: dict[str, Any] | str = pickle.loads(done.stdout)
    if isinstance(answer, str):
        raise InvalidInput(answer)
    return answer


def _answer() -> None:
    import psutil
    import scipy.io  # noqa: F401  (loaded before memory is limited)

    if hasattr(psutil, "RLIMIT_AS"):
        limit = psutil.Process().memory_info().vms + _UPLOAD_MEMORY_BYTES
        psutil.Process().rlimit(psutil.RLIMIT_AS, (limit, limit))
    name, data = pickle.load(sys.stdin.buffer)
    try:
        answer = pickle.dumps(_read(io.BytesIO(data), name))
        if len(answer) > 5 * MAX_UPLOAD_BYTES:
            raise InvalidInput(f"{name} unpacks to more than {5 * MAX_UPLOAD_BYTES:,} bytes")
    except InvalidInput as error:
        answer = pickle.dumps(str(error))
    sys.stdout.buffer.write(answer)
