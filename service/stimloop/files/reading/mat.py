"""Reading MATLAB's level-5 files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stimloop.errors import InvalidInput


def read_mat(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """The file's variables, or those of them that are named, with their shapes as saved."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            variables = loadmat(file, variable_names=names)
    except NotImplementedError:
        raise InvalidInput(f"{path.name} is a version 7.3 MAT file; save it with -v7") from None
    except Exception as error:  # SciPy reports damage through many kinds of exception
        cause = getattr(error, "strerror", None) or error
        raise InvalidInput(f"cannot read {path} as a MAT file: {cause}") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}
