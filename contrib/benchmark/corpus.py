"""An archive the size of Debian, made from this machine's apt index.

Names, versions and relations are Debian's. Each package holds twenty empty files.
"""

import gzip
import hashlib
import io
import multiprocessing
import os
import re
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

DISTRIBUTION = "corpus"
INDEX = "main/binary-amd64/Packages"
FILES_IN_A_PACKAGE = 20
ARCHIVE_FIELDS = re.compile(
    r"^(Filename|Size|MD5sum|SHA\d+|Description-md5|Tag):.*\n( .*\n)*", re.MULTILINE
)


def packed(files: dict[str, bytes]) -> bytes:
    blocks = io.BytesIO()
    for name, data in files.items():
        member = tarfile.TarInfo(f"./{name}")
        member.size = len(data)
        blocks.write(member.tobuf(tarfile.GNU_FORMAT) + data + bytes(-len(data) % 512))
    blocks.write(bytes(2 * tarfile.BLOCKSIZE))
    return gzip.compress(blocks.getvalue(), compresslevel=1, mtime=0)


def field(stanza: str, name: str) -> str:
    match = re.search(rf"^{name}: (.*)$", stanza, re.MULTILINE)
    return match[1] if match else ""


def build_deb(control: str, payload: bytes = b"") -> bytes:
    name = field(control, "Package")
    places = ["bin", "lib", "share", "share/doc"]
    files = {
        f"usr/{places[number % len(places)]}/{name}/file{number}": b""
        for number in range(FILES_IN_A_PACKAGE)
    }
    if payload:
        files[f"usr/share/{name}/payload"] = payload
    deb = io.BytesIO()
    deb.write(b"!<arch>\n")
    for member, data in [
        ("debian-binary", b"2.0\n"),
        ("control.tar.gz", packed({"control": control.encode()})),
        ("data.tar.gz", packed(files)),
    ]:
        columns = [(member, 16), (0, 12), (0, 6), (0, 6), (644, 8), (len(data), 10)]
        header = "".join(str(value).ljust(width) for value, width in columns)
        deb.write(header.encode() + b"`\n" + data.ljust(len(data) + len(data) % 2, b"\n"))
    return deb.getvalue()


def new_package(directory: Path, name: str, payload: bytes = b"") -> Path:
    """Writes a package that the corpus does not have."""
    control = (
        f"Package: {name}\nVersion: 1\nArchitecture: amd64\nSection: misc\n"
        "Priority: optional\nMaintainer: Benchmark <benchmark@example.org>\n"
        "Description: a package to add\n"
    )
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"{name}_1_amd64.deb"
    path.write_bytes(build_deb(control, payload))
    return path


def machine_stanzas() -> list[str]:
    query = ["apt-get", "indextargets", "--format=$(FILENAME)", "Created-By: Packages"]
    lists = subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    if not lists:
        raise SystemExit("apt has no package lists: run apt-get update")
    largest = max(lists, key=lambda path: Path(path).stat().st_size)
    cat = ["/usr/lib/apt/apt-helper", "cat-file", largest]
    text = subprocess.run(cat, capture_output=True, text=True, check=True).stdout
    return [stanza + "\n" for stanza in text.split("\n\n") if stanza.strip()]


def convert(job: tuple[Path, str, int]) -> str:
    """Writes one package and returns its entry for the index."""
    root, stanza, copy = job
    name = field(stanza, "Package") + (f"-copy{copy}" if copy else "")
    control = re.sub(r"^Package: .*", f"Package: {name}", ARCHIVE_FIELDS.sub("", stanza))
    version = field(stanza, "Version").rpartition(":")[2]
    path = Path(field(stanza, "Filename")).with_name(
        f"{name}_{version}_{field(stanza, 'Architecture')}.deb"
    )
    deb = build_deb(control)
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_bytes(deb)
    return (
        f"{control}Filename: {path}\nSize: {len(deb)}\nMD5sum: {hashlib.md5(deb).hexdigest()}\n"
        f"SHA1: {hashlib.sha1(deb).hexdigest()}\nSHA256: {hashlib.sha256(deb).hexdigest()}\n\n"
    )


def jobs(root: Path, copies: int, every: int) -> Iterator[tuple[Path, str, int]]:
    for stanza in machine_stanzas()[::every]:
        for copy in range(copies):
            yield root, stanza, copy


def make(root: Path, copies: int, every: int) -> None:
    """Does nothing if `root` holds a finished corpus."""
    dists = root / "dists" / DISTRIBUTION
    if (dists / "Release").exists():
        return
    with multiprocessing.Pool() as workers:
        index = "".join(workers.imap(convert, jobs(root, copies, every), 500)).encode()
    (dists / INDEX).parent.mkdir(parents=True, exist_ok=True)
    release = [
        f"Codename: {DISTRIBUTION}",
        "Date: Mon, 05 Jan 2026 00:00:00 UTC",
        "Architectures: amd64",
        "Components: main",
        "SHA256:",
    ]
    for path, data in [(INDEX, index), (f"{INDEX}.gz", gzip.compress(index, 6, mtime=0))]:
        (dists / path).write_bytes(data)
        release.append(f" {hashlib.sha256(data).hexdigest()} {len(data)} {path}")
    (dists / "Release").write_text("\n".join(release) + "\n")


def count(root: Path) -> int:
    return (root / "dists" / DISTRIBUTION / INDEX).read_bytes().count(b"\nFilename: ")


def warm(root: Path) -> None:
    """Reads every file, so that no tool is timed on what the kernel happened to keep cached."""
    for directory, _, names in os.walk(root):
        for name in names:
            Path(directory, name).read_bytes()
