"""What only debshelf is measured on: the mount, and a root with many snapshots."""

import os
import re
import shutil
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import corpus
from contenders import Aptly
from measure import median, nginx, running

#: A label, the size of the payload, and how many such files the cold rate reads.
FILE_SIZES = [("300 KB", 300_000, 200), ("30 MB", 30_000_000, 8)]
SNAPSHOTS = 1000
REPUBLISHES = 21
#: The machine's speed drifts, so the two servers take many short turns.
WARM_TURNS = 15


def warm_rate(url: str) -> float:
    """Requests a second."""
    command = ["wrk", "--threads=1", "--connections=4", "--duration=2s", url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    match = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if match is None or "Non-2xx" in report:
        raise SystemExit(f"wrk failed:\n{report}")
    return float(match[1])


def cold_rate(url: str, paths: list[str], backing: list[Path]) -> float:
    """Megabytes a second for one client that reads each file once, from disk."""
    for file in backing:
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    started, size = time.perf_counter(), 0
    for path in paths:
        with direct.open(f"{url}/{path}") as response:
            while block := response.read(1 << 20):
                size += len(block)
    return size / (time.perf_counter() - started) / 1e6


def serving(shelf: Aptly) -> Iterator[str]:
    paths: dict[str, list[str]] = {}
    plain, mount = shelf.home / "plain", shelf.home / "mount"
    for label, size, count in FILE_SIZES:
        for number in range(count):
            name = f"blob{size}n{number}"
            deb = corpus.new_package(plain / "pool/main/b" / name, name, os.urandom(size))
            paths.setdefault(label, []).append(str(deb.relative_to(plain)))
    shelf.run("repo", "add", "all", plain)
    shelf.run("publish", "update", "corpus")
    pool_files = list((shelf.root / "pool").glob("*/*/*_blob*"))
    os.sync()

    started = time.perf_counter()
    with running([shelf.program, shelf.config, "mount", mount], shelf.home) as process:
        while not (mount / "dists/corpus/InRelease").exists():
            if process.poll() is not None:
                raise SystemExit("the mount failed")
            time.sleep(0.001)
        yield f"| mount ready | {time.perf_counter() - started:.3f} s |"
        with nginx(plain, shelf.home) as of_files, nginx(mount, shelf.home) as of_mount:
            for label, served in paths.items():
                files = cold_rate(of_files, served, [plain / path for path in served])
                mounted = cold_rate(of_mount, served, pool_files)
                yield (
                    f"| nginx, cold mount, {label} files | {mounted / files:.2f} of plain files "
                    f"({mounted:.0f} against {files:.0f} MB/s) |"
                )
                urls = [f"{url}/{served[0]}" for url in (of_files, of_mount)]
                turns = [[warm_rate(url) for url in urls] for _ in range(WARM_TURNS)]
                files, mounted = (statistics.mean(rates) for rates in zip(*turns))
                yield (
                    f"| nginx, warm mount, {label} files | {mounted / files:.2f} of plain files "
                    f"({mounted:.0f} against {files:.0f} requests/s) |"
                )


def twin_of(shelf: Aptly) -> Aptly:
    """A root with the same records and keys, on the same pool."""
    twin = Aptly(shelf.home / "twin", shelf.program, shelf.upstream, is_debshelf=True)
    twin.new_root()
    twin.added = shelf.added
    for name in ["store", "keys"]:
        shutil.copytree(shelf.root / name, twin.root / name)
    (twin.root / "pool").symlink_to(shelf.root / "pool")
    return twin


def add_one_by_one(shelf: Aptly, with_snapshots: bool) -> None:
    lines = []
    for number in range(SNAPSHOTS):
        lines.append(f"repo add all {shelf.new_package()}\n")
        if with_snapshots:
            lines.append(f"snapshot create s{number} from repo all\n")
    script = shelf.home / "additions"
    script.write_text("".join(lines))
    shelf.run("task", "run", f"-filename={script}")
    shelf.run("publish", "update", "corpus")


def many_snapshots(shelf: Aptly) -> Iterator[str]:
    twin = twin_of(shelf)
    add_one_by_one(shelf, with_snapshots=True)
    add_one_by_one(twin, with_snapshots=False)
    os.sync()
    turns = [(shelf.republish(), twin.republish()) for _ in range(REPUBLISHES)]
    with_them, without = (median(costs).seconds for costs in zip(*turns))
    yield (
        f"| add and republish with {SNAPSHOTS:,} snapshots | {with_them:.3f} s "
        f"({without:.3f} s without) |"
    )
    cleanup = shelf.run("db", "cleanup")
    yield f"| `db cleanup` with them | {cleanup.seconds:.2f} s, {cleanup.megabytes:.0f} MB |"
