"""The shapes that large users have: five architectures, ten times the packages, 200 publications.

The archives are indexes made from the Debian-sized one, without files, and are mirrored on demand.
"""

import contextlib
import gzip
import hashlib
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import corpus
from contenders import Debshelf
from measure import Cost, median, nginx, running

FIVE = ("amd64", "arm64", "armhf", "i386", "ppc64el")
PUBLICATIONS = 200
SNAPSHOTS = 5000
REPUBLISHES = 11


@dataclass(frozen=True)
class Shape:
    architectures: tuple[str, ...] = ("amd64",)
    copies: int = 1
    every: int = 1
    has_contents: bool = True

    def __str__(self) -> str:
        return f"shape-{len(self.architectures)}-{self.copies}-{self.every}-{self.has_contents}"


def entries(stanzas: list[str], architecture: str, copies: int) -> Iterator[str]:
    for stanza in stanzas:
        name = corpus.field(stanza, "Package")
        if corpus.field(stanza, "Architecture") != "all":
            stanza = stanza.replace("Architecture: amd64", f"Architecture: {architecture}")
        for copy in range(copies):
            renamed = f"Package: {name}-copy{copy}" if copy else f"Package: {name}"
            yield re.sub(r"^Package: .*", renamed, stanza) + "\n\n"


def contents_of(dists: Path, stanzas: list[str], every: int) -> bytes:
    packed = dists / f"{corpus.CONTENTS}.gz"
    if every == 1:
        return packed.read_bytes()
    names = {corpus.field(stanza, "Package").encode() for stanza in stanzas}
    with gzip.open(packed) as lines:
        kept = b"".join(line for line in lines if line[:-1].rpartition(b"/")[2] in names)
    return gzip.compress(kept, compresslevel=1)


def make(archive: Path, shape: Shape) -> Path:
    root = archive.with_name(f"{archive.name}-{shape}")
    source, dists = (top / "dists" / corpus.DISTRIBUTION for top in (archive, root))
    if (dists / "Release").exists():
        return root
    stanzas = (source / corpus.INDEX).read_text().strip().split("\n\n")[:: shape.every]
    contents = contents_of(source, stanzas, shape.every) if shape.has_contents else None
    release = [f"Architectures: {' '.join(shape.architectures)}", "Components: main", "SHA256:"]
    for name in shape.architectures:
        index = "".join(entries(stanzas, name, shape.copies)).encode()
        files = {f"main/binary-{name}/Packages": index, f"main/Contents-{name}.gz": contents}
        for path, data in files.items():
            if data is not None:
                (dists / path).parent.mkdir(parents=True, exist_ok=True)
                (dists / path).write_bytes(data)
                release.append(f" {hashlib.sha256(data).hexdigest()} {len(data)} {path}")
    (dists / "Release").write_text("\n".join(release) + "\n")
    return root


@contextlib.contextmanager
def mirrored(shelf: Debshelf, shape: Shape) -> Iterator[Cost]:
    """A new root with the repo `all` of that shape. Gives what the mirror's update cost."""
    with nginx(make(shelf.archive, shape), shelf.home) as url:
        shelf.new_root()
        shelf.run("mirror", "create", "-ignore-signatures", "-on-demand", "up", url, "corpus")
        os.sync()
        yield shelf.update()


def life(shelf: Debshelf, shape: Shape) -> str:
    with mirrored(shelf, shape) as update:
        shelf.run("snapshot", "create", "all", "from", "mirror", "up")
        shelf.run("repo", "create", "-distribution=corpus", "all", "from", "snapshot", "all")
        os.sync()
        flags = [] if shape.has_contents else ["-skip-contents"]
        first = shelf.run("publish", "repo", *flags, "all")
        again = median([shelf.republish() for _ in range(3)])
    return f"update {update}; first publish {first}; add and republish {again}"


def sizes(shelf: Debshelf) -> Iterator[str]:
    for label, shape in {
        "a tenth of Debian": Shape(every=10),
        "Debian": Shape(),
        "Debian, five architectures": Shape(FIVE),
        "Debian, no Contents": Shape(has_contents=False),
        "ten times Debian, no Contents": Shape(copies=10, has_contents=False),
    }.items():
        yield f"| {label} | {life(shelf, shape)}; store {shelf.store_megabytes():.0f} MB |"


def run_all(shelf: Debshelf, commands: list[str]) -> None:
    script = shelf.home / "script"
    script.write_text("\n".join(commands) + "\n")
    shelf.run("task", "run", f"-filename={script}")
    os.sync()


def mount_seconds(shelf: Debshelf) -> float:
    mount, started = shelf.home / "mount", time.perf_counter()
    with running([shelf.program, shelf.config, "mount", mount], shelf.home) as process:
        while not (mount / "dists/corpus/InRelease").exists():
            if process.poll() is not None:
                raise SystemExit("the mount failed")
            time.sleep(0.001)
        return time.perf_counter() - started


def state(shelf: Debshelf, label: str) -> str:
    cost = median([shelf.republish() for _ in range(REPUBLISHES)])
    return (
        f"| {label} | add and republish {cost}; mount ready in {mount_seconds(shelf):.3f} s; "
        f"store {shelf.store_megabytes():.0f} MB |"
    )


def fleet(shelf: Debshelf) -> Iterator[str]:
    """Each publication has a repo of its own, which differs from the others by one package."""
    with mirrored(shelf, Shape(FIVE, every=30)):
        shelf.first_publish()
        yield state(shelf, "one publication of five architectures")
        names = [f"fleet{number}" for number in range(1, PUBLICATIONS)]
        commands = ["snapshot create shared from repo all"]
        for name in names:
            commands += [
                f"repo create -distribution={name} {name} from snapshot shared",
                f"publish repo {name}",
                f"repo add {name} {shelf.new_package()}",
                f"publish update {name}",
            ]
        run_all(shelf, commands)
        yield state(shelf, f"{PUBLICATIONS} of them under one prefix")
        repos = (names[number % len(names)] for number in range(SNAPSHOTS))
        run_all(shelf, [f"snapshot create s{at} from repo {repo}" for at, repo in enumerate(repos)])
        yield state(shelf, f"and {SNAPSHOTS:,} snapshots")
