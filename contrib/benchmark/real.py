"""Real packages: a desktop, an office suite, a compiler and a kernel, with all that they need."""

import shutil
import subprocess
from pathlib import Path

import corpus
from measure import Cost, run

WANTED = ["gnome-core", "libreoffice", "build-essential", "linux-image-amd64"]


def make(root: Path) -> None:
    """Has apt download them for an empty system, and indexes them as an archive in `root`."""
    dists, pool = root / "dists" / corpus.DISTRIBUTION, root / "pool"
    if (dists / "Release").exists():
        return
    (pool / "partial").mkdir(parents=True, exist_ok=True)
    (root / "status").touch()
    options = [f"Dir::State::status={root}/status", f"Dir::Cache::archives={pool}"]
    download = ["apt-get", "install", "-dyqq", "--no-install-recommends", *WANTED]
    subprocess.run([*download, *(f"-o={option}" for option in options)], check=True)
    shutil.rmtree(pool / "partial")
    (pool / "lock").unlink(missing_ok=True)
    for file in pool.glob("*%3a*"):
        name, _, rest = file.name.partition("_")
        file.rename(pool / f"{name}_{rest.partition('%3a')[2]}")

    (dists / corpus.INDEX).parent.mkdir(parents=True, exist_ok=True)
    for kind, path in [("packages", corpus.INDEX), ("contents", corpus.CONTENTS)]:
        with (dists / path).open("w") as index:
            subprocess.run(["apt-ftparchive", kind, "pool"], cwd=root, stdout=index, check=True)
    corpus.finish(dists)


def kernel(root: Path) -> Path:
    return max((root / "pool").glob("linux-image-*.deb"), key=lambda file: file.stat().st_size)


def unpacking(packages: list[Path], work: Path) -> Cost:
    """The floor of listing their paths: xz on every core, over their data."""
    members = work / "members"
    members.mkdir()
    for number, package in enumerate(packages):
        with (members / f"{number}.xz").open("wb") as data:
            subprocess.run(["ar", "p", package, "data.tar.xz"], stdout=data, check=True)
    # One file is split among the cores by its blocks, and many by their names.
    script = 'ls -S "$0"/*.xz | xargs -n 8 -P "$(nproc)" xz -T"$(nproc)" -t'
    cost = run(["sh", "-c", script, members], work)
    shutil.rmtree(members)
    return Cost(cost.seconds, 0)
