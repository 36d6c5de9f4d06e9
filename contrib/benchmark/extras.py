"""What only debshelf is measured on: the mount, and a root with many snapshots."""

import os
import re
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import corpus
from contenders import Aptly
from measure import Cost, median, nginx, running

#: A label, the size of the payload, and how many such files the cold rate reads.
FILE_SIZES = [("300 KB", 300_000, 200), ("30 MB", 30_000_000, 8)]
SNAPSHOTS = 1000
REPUBLISHES = 7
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


def republishing(shelf: Aptly) -> Cost:
    os.sync()
    return median([shelf.republish() for _ in range(REPUBLISHES)])


def many_snapshots(shelf: Aptly) -> Iterator[str]:
    before = republishing(shelf)
    script = shelf.home / "snapshots"
    script.write_text(
        "".join(
            f"repo add all {shelf.new_package()}\nsnapshot create s{number} from repo all\n"
            for number in range(SNAPSHOTS)
        )
    )
    shelf.run("task", "run", f"-filename={script}")
    shelf.run("publish", "update", "corpus")
    after = republishing(shelf)
    yield (
        f"| add and republish with {SNAPSHOTS:,} snapshots | {after.seconds:.3f} s "
        f"({before.seconds:.3f} s without) |"
    )
    cleanup = shelf.run("db", "cleanup")
    yield f"| `db cleanup` with them | {cleanup.seconds:.2f} s, {cleanup.megabytes:.0f} MB |"
