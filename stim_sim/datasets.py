"""Downloading the cortical maps of Bonizzato et al. (2021) from osf.io/54vhx."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pooch
from rich.progress import Progress

from stimloop.errors import InvalidInput, StimloopError

TIMEOUT_S = 60


@dataclass(frozen=True)
class Dataset:
    name: str
    osf_id: str
    sha256: str | None = None
    """Of a third party's copy, so a mismatch is only a warning."""

    @property
    def animal(self) -> str:
        return self.name.partition("_")[0]


DATASETS = (
    Dataset(
        "Cebus1_M1_190221",
        "rymks",
        "997b6351454f398652e4707ea7d1e8feffad8875c009af7eb7fa4d46266d0b1c",
    ),
    Dataset(
        "Cebus2_M1_200123",
        "abzkg",
        "b4a16efe386abe8e88156b92e3f905125f671fd4c73c11687341516688bb7320",
    ),
    Dataset(
        "Macaque1_M1_181212",
        "bnv8c",
        "0ba8cb22c319e7d660f687e94ec327b25cef643c919bfb923aa9583e482cf91d",
    ),
    Dataset(
        "Macaque2_M1_190527",
        "c3dvb",
        "48de0ea666b6d9665d4eab2f313b5109f1d6fb047db72fa85b8579a2683f281f",
    ),
    Dataset("rat1_M1_190716", "kwdg3"),
    Dataset("rat2_M1_190617", "wg9sb"),
    Dataset("rat3_M1_190728", "pfnb6"),
    Dataset("rat4_M1_191109", "rjfne"),
    Dataset("rat5_M1_191112", "sfvnj"),
    Dataset("rat6_M1_200218", "wh4a3"),
)


def choose(names: Sequence[str]) -> list[Dataset]:
    """By the animal's name or the file's. All of them if none is named."""
    known = {name.lower(): d for d in DATASETS for name in (d.animal, d.name, f"{d.name}.mat")}
    for name in names:
        if name.lower() not in known:
            animals = ", ".join(dataset.animal for dataset in DATASETS)
            raise InvalidInput(f"there is no dataset {name!r}; choose from {animals}")
    return [known[name.lower()] for name in names] or list(DATASETS)


def fetch(dataset: Dataset, folder: Path | None, mirror: str, progress: Progress) -> Path:
    """The file, downloaded unless it is there already. A failed download leaves nothing."""
    url = f"{mirror.rstrip('/')}/{dataset.osf_id}/download"
    download = pooch.HTTPDownloader(_Bar(progress, dataset.name), 2**16, timeout=TIMEOUT_S)

    def download_mat(url: str, target: str, owner: object) -> None:
        download(url, target, owner)
        with Path(target).open("rb") as file:
            if file.read(6) != b"MATLAB":  # a sign-in page, say, which must not be cached
                raise OSError("the reply is not a MAT file")

    pooch.get_logger().setLevel("WARNING")
    try:
        cache = folder or pooch.os_cache("stimloop")
        return Path(pooch.retrieve(url, None, f"{dataset.name}.mat", cache, None, download_mat))
    except OSError as error:  # the base of every error in requests, too
        raise StimloopError(f"could not download {dataset.name} from {url}: {error}") from None


def has_known_checksum(dataset: Dataset, path: Path) -> bool:
    return dataset.sha256 is None or pooch.file_hash(str(path)) == dataset.sha256


@dataclass
class _Bar:
    """The part of tqdm's interface that pooch drives, on a Rich bar."""

    progress: Progress
    label: str
    total: int = 0

    def __post_init__(self) -> None:
        self._task = self.progress.add_task(self.label, visible=False)

    def update(self, count: int) -> None:
        self.progress.update(self._task, advance=count, total=self.total or None, visible=True)

    def reset(self) -> None:
        self.progress.update(self._task, completed=0)

    def close(self) -> None:
        self.progress.stop_task(self._task)
