"""Where a file's bytes come from: the disk, or an upload that is only ever in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from stimloop.errors import InvalidInput

MAX_FILE_BYTES = 200_000_000
MAX_UPLOAD_BYTES = 4_000_000


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes

    @property
    def suffix(self) -> str:
        return PureWindowsPath(self.name).suffix

    @property
    def stem(self) -> str:
        return PureWindowsPath(self.name).stem


File = Path | Upload
Folder = Path | Mapping[str, bytes]
"""What the names in a protocol refer to: a folder, or uploads by name."""


def locate(folder: Folder, name: str) -> File:
    if isinstance(folder, Path):
        return folder / name
    base = PureWindowsPath(name).name  # a browser sends no folders; this splits at either slash
    for key in (name, base):
        if key in folder:
            return Upload(base, folder[key])
    raise InvalidInput(f"{name!r} is not among the uploaded files; add it")


def size_limit(file: File) -> int:
    return MAX_UPLOAD_BYTES if isinstance(file, Upload) else MAX_FILE_BYTES


def read_bytes(file: File, limit: int = MAX_FILE_BYTES) -> bytes:
    limit = min(limit, size_limit(file))
    try:
        if (len(file.data) if isinstance(file, Upload) else file.stat().st_size) > limit:
            raise InvalidInput(f"{file.name} is larger than the limit of {limit:,} bytes")
        return file.data if isinstance(file, Upload) else file.read_bytes()
    except OSError as error:
        raise InvalidInput(f"cannot read {file}: {error.strerror}") from None
