"""What only debshelf is measured on: the store's size, many snapshots, and serving."""

import contextlib
import gzip
import hashlib
import os
import re
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import corpus
from contenders import Debshelf
from measure import free_port, median, nginx, running, wait_for_port

#: A label, the size of the payload, and how many such files the cold rate reads.
FILE_SIZES = [("20 KB", 20_000, 200), ("300 KB", 300_000, 200), ("30 MB", 30_000_000, 8)]
HUGE_BYTES = 1_000_000_000
SNAPSHOTS = 1000
REPUBLISHES = 200
FEW_REPUBLISHES = 21
#: The machine's speed drifts, so the two servers take many short turns.
WARM_TURNS = 8
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def warm_rate(url: str) -> float:
    """Requests a second."""
    command = ["wrk", "--threads=1", "--connections=8", "--duration=1s", url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    match = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if match is None or "Non-2xx" in report:
        raise SystemExit(f"wrk failed:\n{report}")
    return float(match[1])


def forget(files: list[Path]) -> None:
    """Takes them out of the page cache."""
    for file in files:
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def first_byte(url: str, backing: Path) -> str:
    forget([backing])
    started = time.perf_counter()
    with DIRECT.open(url) as response:
        response.read(1)
        return f"{(time.perf_counter() - started) * 1000:.0f} ms"


def cold_rate(url: str, paths: list[str], backing: list[Path]) -> float:
    """Megabytes a second for one client that reads each file once, from disk."""
    forget(backing)
    started, size = time.perf_counter(), 0
    for path in paths:
        with DIRECT.open(f"{url}/{path}") as response:
            while block := response.read(1 << 20):
                size += len(block)
    return size / (time.perf_counter() - started) / 1e6


def serving(shelf: Debshelf) -> Iterator[str]:
    paths: dict[str, list[str]] = {}
    plain, mount = shelf.home / "plain", shelf.home / "mount"
    for label, size, count in FILE_SIZES:
        for number in range(count):
            name = f"blob{size}n{number}"
            deb = corpus.new_package(plain / "pool/main/b" / name, name, os.urandom(size))
            paths.setdefault(label, []).append(str(deb.relative_to(plain)))
    huge = corpus.new_package(plain / "pool/main/h/huge", "huge", os.urandom(HUGE_BYTES))
    shelf.run("repo", "add", "all", plain)
    shelf.run("publish", "update", "corpus")
    pool_files = list((shelf.root / "pool").glob("*/*/*_blob*"))
    pool_huge = next((shelf.root / "pool").glob("*/*/*_huge_*"))
    os.sync()

    started = time.perf_counter()
    with running([shelf.program, shelf.config, "mount", mount], shelf.home) as process:
        while not (mount / "dists/corpus/InRelease").exists():
            if process.poll() is not None:
                raise SystemExit("the mount failed")
            time.sleep(0.001)
        yield f"| mount ready | {time.perf_counter() - started:.3f} s |"
        with (
            nginx(plain, shelf.home) as of_files,
            nginx(mount, shelf.home) as of_mount,
            own_server(shelf) as of_server,
        ):
            for door, url in [("nginx, cold mount", of_mount), ("`serve`", of_server)]:
                waited = first_byte(f"{url}/{huge.relative_to(plain)}", pool_huge)
                yield f"| {door}, first byte of 1 GB | {waited} |"
            for label, served in paths.items():
                files = cold_rate(of_files, served, [plain / path for path in served])
                mounted = cold_rate(of_mount, served, pool_files)
                yield compared(f"nginx, cold mount, {label} files", mounted, files, "MB/s")
                urls = [f"{url}/{served[0]}" for url in (of_files, of_mount, of_server)]
                turns = [[warm_rate(url) for url in urls] for _ in range(WARM_TURNS)]
                files, mounted, own = (statistics.mean(rates) for rates in zip(*turns))
                yield compared(f"nginx, warm mount, {label} files", mounted, files, "requests/s")
                yield compared(f"`serve`, {label} files", own, files, "requests/s")


def compared(work: str, rate: float, of_files: float, unit: str) -> str:
    return (
        f"| {work} | {rate / of_files:.2f} of nginx on plain files "
        f"({rate:.0f} against {of_files:.0f} {unit}) |"
    )


@contextlib.contextmanager
def own_server(shelf: Debshelf) -> Iterator[str]:
    port = free_port()
    command: list[str | Path] = [shelf.program, shelf.config, "serve", f"-listen=127.0.0.1:{port}"]
    with running(command, shelf.home) as process:
        wait_for_port(process, port)
        yield f"http://127.0.0.1:{port}"


def hashing(shelf: Debshelf) -> Iterator[str]:
    """The floor of a republish: SHA-256 over the plain indexes, which are in memory."""
    dists = shelf.archive / "dists" / corpus.DISTRIBUTION
    for index in [corpus.INDEX, corpus.CONTENTS]:
        text = gzip.decompress((dists / f"{index}.gz").read_bytes())
        started = time.perf_counter()
        hashlib.sha256(text)
        seconds = time.perf_counter() - started
        yield f"| hashing {index} once, {len(text) / 1e6:.0f} MB | {seconds:.3f} s |"


def store(shelf: Debshelf) -> Iterator[str]:
    yield f"| the store, for a mirror and one publication | {shelf.store_megabytes():.0f} MB |"
    yield from hashing(shelf)
    costs = [shelf.republish() for _ in range(REPUBLISHES)]
    yield f"| add and republish, with Contents | {median(costs)} |"
    yield f"| the store after {REPUBLISHES} of those | {shelf.store_megabytes():.0f} MB |"
    shelf.run("db", "compact")
    yield f"| after `db compact` | {shelf.store_megabytes():.0f} MB |"

    shelf.run("publish", "update", "-skip-contents", "corpus")
    without = median([shelf.republish() for _ in range(FEW_REPUBLISHES)])
    script = shelf.home / "snapshots"
    script.write_text(
        "".join(
            f"repo add all {shelf.new_package()}\nsnapshot create s{number} from repo all\n"
            for number in range(SNAPSHOTS)
        )
    )
    shelf.run("task", "run", f"-filename={script}")
    shelf.run("publish", "update", "corpus")
    os.sync()
    with_them = median([shelf.republish() for _ in range(FEW_REPUBLISHES)])
    yield (
        f"| add and republish, no Contents, with {SNAPSHOTS:,} snapshots | "
        f"{with_them.seconds:.3f} s ({without.seconds:.3f} s without) |"
    )
    yield f"| `db cleanup` with them | {shelf.run('db', 'cleanup')} |"


def pdiffs(shelf: Debshelf) -> Iterator[str]:
    """What apt downloads after one more package, with apt-file's Contents and without."""
    shelf.run("publish", "update", "-pdiffs", "corpus")
    # The first patch has to count the lines of every chunk.
    shelf.republish()
    client = shelf.home / "client"
    (client / "lists/partial").mkdir(parents=True)
    with own_server(shelf) as url:
        (client / "sources.list").write_text(f"deb [trusted=yes arch=amd64] {url} corpus main\n")
        settings = [f"Dir::State::Lists={client}/lists", f"Dir::Cache={client}"]
        settings += [f"Dir::Etc::SourceList={client}/sources.list", "Dir::Etc::SourceParts=-"]
        settings += ["Acquire::http::Proxy=DIRECT", "APT::Sandbox::User=root"]
        for what, has_contents in [("Packages", "false"), ("Packages and Contents", "true")]:
            target = f"Acquire::IndexTargets::deb::Contents-deb::DefaultEnabled={has_contents}"
            update = ["apt-get", "update", *(f"-o={one}" for one in [*settings, target])]
            subprocess.run(update, capture_output=True, check=True)
            cost = shelf.republish()
            said = subprocess.run(update, capture_output=True, text=True, check=True).stdout
            fetched = re.search(r"Fetched (\S+ \S+)", said)
            yield f"| with pdiffs, {what} | apt: {fetched and fetched[1]}; republish {cost} |"
