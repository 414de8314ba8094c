"""Build each released version's archive from its commit: `python -m tests.recordings.archive`.

Another zlib may pack the same files into other bytes. An archive is therefore written only if it
has the pinned hash, or if its row has no hash yet.
"""

import hashlib
import io
import subprocess
import sys
import tarfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from stimloop.sessions.replay.archives import RELEASES

ROOT = Path(__file__).parents[2]
# The layers above `sessions`, which it cannot import.
LEFT_OUT = {"__main__.py", "api", "cli", "dashboard", "files", "store"}


def is_needed(name):
    return name.endswith(".py") and name.split("/")[1] not in LEFT_OUT


def sources(commit):
    git = ["git", "-C", ROOT, "-c", "core.autocrlf=false", "-c", "core.eol=lf"]
    tar = subprocess.check_output([*git, "archive", "--format=tar", f"{commit}:service"])
    with tarfile.open(fileobj=io.BytesIO(tar)) as files:
        return {f.name: files.extractfile(f).read() for f in files if is_needed(f.name)}


def pack(files):
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in sorted(files):
            info = ZipInfo(name)  # dated 1980
            info.create_system = 3  # the same bytes on Windows
            archive.writestr(info, files[name], ZIP_DEFLATED, 9)
    return packed.getvalue()


def main():
    differs = False
    for version, release in RELEASES.items():
        packed = pack(sources(release.commit))
        sha256 = hashlib.sha256(packed).hexdigest()
        if release.sha256 in ("", sha256):
            release.archive.write_bytes(packed)
            print(version, release.archive.name, sha256)
        else:
            differs = True
            print(version, release.archive.name, f"not written: {sha256} is not the pinned hash")
    return differs


if __name__ == "__main__":
    sys.exit(main())
