"""An archive the size of Debian, made from this machine's apt index.

Names, versions, relations and paths are Debian's. The files at those paths are empty.
"""

import gzip
import hashlib
import io
import multiprocessing
import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

DISTRIBUTION = "corpus"
INDEX = "main/binary-amd64/Packages"
CONTENTS = "main/Contents-amd64"
FILES_IN_A_NEW_PACKAGE = 20
ARCHIVE_FIELDS = re.compile(
    r"^(Filename|Size|MD5sum|SHA\d+|Description-md5|Tag):.*\n( .*\n)*", re.MULTILINE
)


def tar_member(name: bytes, data: bytes, kind: bytes = b"0") -> bytes:
    """By hand, since tarfile would take ten minutes over Debian's seven million paths."""
    if len(name) > 100:
        return tar_member(b"././@LongLink", name + b"\0", b"L") + tar_member(name[:100], data)
    numbers = b"0000644\x000000000\x000000000\x00%011o\x0000000000000\x00" % len(data)
    after_sum = kind.ljust(101, b"\0") + b"ustar  "
    total = sum(name) + sum(numbers) + 8 * ord(" ") + sum(after_sum)
    header = name.ljust(100, b"\0") + numbers + b"%06o\0 " % total + after_sum
    return header.ljust(512, b"\0") + data + bytes(-len(data) % 512)


def packed(files: dict[str, bytes]) -> bytes:
    members = b"".join(tar_member(f"./{name}".encode(), data) for name, data in files.items())
    return gzip.compress(members + bytes(1024), compresslevel=1, mtime=0)


def field(stanza: str, name: str) -> str:
    match = re.search(rf"^{name}: (.*)$", stanza, re.MULTILINE)
    return match[1] if match else ""


def build_deb(control: str, payload: bytes = b"", paths: Iterable[str] | None = None) -> bytes:
    name = field(control, "Package")
    if paths is None:
        places = ["bin", "lib", "share", "share/doc"] * (FILES_IN_A_NEW_PACKAGE // 4)
        paths = (f"usr/{place}/{name}/file{number}" for number, place in enumerate(places))
    files = dict.fromkeys(paths, b"")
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


def machine_index(identifier: str, architecture: str) -> str:
    """The largest of its kind that apt has on this machine."""
    query = ["apt-get", "indextargets", "--format=$(FILENAME)"]
    query += [f"Identifier: {identifier}", f"Architecture: {architecture}"]
    lists = subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    if not lists:
        raise SystemExit(f"apt has no {identifier} index: install apt-file, and run apt-get update")
    largest = max(lists, key=lambda path: Path(path).stat().st_size)
    cat = ["/usr/lib/apt/apt-helper", "cat-file", largest]
    return subprocess.run(cat, capture_output=True, check=True).stdout.decode(errors="replace")


def machine_paths() -> dict[str, str]:
    """Each package's paths, one a line."""
    paths: dict[str, list[str]] = {}
    for architecture in ["amd64", "all"]:
        for line in machine_index("Contents-deb", architecture).rstrip("\n").split("\n"):
            path, _, owners = line.rpartition(" ")
            for owner in owners.split(","):
                paths.setdefault(owner.rpartition("/")[2], []).append(path.rstrip())
    return {name: "\n".join(own) for name, own in paths.items()}


@dataclass(frozen=True)
class Job:
    root: Path
    stanza: str
    paths: str
    #: Copies after the first have other names and paths.
    copy: int


def convert(job: Job) -> tuple[str, str]:
    """Writes one package. Gives its entry for Packages, and its lines for Contents."""
    stanza, suffix = job.stanza, f"-copy{job.copy}" if job.copy else ""
    name = field(stanza, "Package") + suffix
    control = re.sub(r"^Package: .*", f"Package: {name}", ARCHIVE_FIELDS.sub("", stanza))
    version = field(stanza, "Version").rpartition(":")[2]
    path = Path(field(stanza, "Filename")).with_name(
        f"{name}_{version}_{field(stanza, 'Architecture')}.deb"
    )
    paths = [path + suffix for path in job.paths.split("\n") if path]
    deb = build_deb(control, paths=paths)
    (job.root / path).parent.mkdir(parents=True, exist_ok=True)
    (job.root / path).write_bytes(deb)
    owner = f"{field(stanza, 'Section')}/{name}"
    return (
        f"{control}Filename: {path}\nSize: {len(deb)}\nMD5sum: {hashlib.md5(deb).hexdigest()}\n"
        f"SHA1: {hashlib.sha1(deb).hexdigest()}\nSHA256: {hashlib.sha256(deb).hexdigest()}\n\n"
    ), "".join(f"{path} {owner}\n" for path in paths)


def jobs(root: Path, copies: int, every: int) -> Iterator[Job]:
    paths = machine_paths()
    for stanza in machine_index("Packages", "amd64").strip().split("\n\n")[::every]:
        for copy in range(copies):
            yield Job(root, stanza + "\n", paths.get(field(stanza, "Package"), ""), copy)


def make(root: Path, copies: int, every: int) -> None:
    """Does nothing if `root` holds a finished corpus."""
    dists = root / "dists" / DISTRIBUTION
    if (dists / "Release").exists():
        return
    (dists / INDEX).parent.mkdir(parents=True, exist_ok=True)
    with (
        multiprocessing.Pool() as workers,
        (dists / INDEX).open("w") as index,
        (dists / CONTENTS).open("w") as contents,
    ):
        for entry, lines in workers.imap(convert, jobs(root, copies, every), 200):
            index.write(entry)
            contents.write(lines)
    finish(dists)


def finish(dists: Path) -> None:
    """Sorts Contents, compresses the two indexes, and writes Release."""
    sort: list[str | Path] = ["sort", "--buffer-size=25%", "-o", *[dists / CONTENTS] * 2]
    subprocess.run(sort, env={**os.environ, "LC_ALL": "C"}, check=True)
    subprocess.run(["gzip", "-nkf", dists / INDEX, dists / CONTENTS], check=True)
    release = [
        f"Codename: {DISTRIBUTION}",
        "Date: Mon, 05 Jan 2026 00:00:00 UTC",
        "Architectures: amd64",
        "Components: main",
        "SHA256:",
    ]
    for path in [INDEX, f"{INDEX}.gz", CONTENTS, f"{CONTENTS}.gz"]:
        with (dists / path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        release.append(f" {digest} {(dists / path).stat().st_size} {path}")
    # As in Debian, plain Contents is listed and not served.
    (dists / CONTENTS).unlink()
    (dists / "Release").write_text("\n".join(release) + "\n")


def count(root: Path) -> int:
    return (root / "dists" / DISTRIBUTION / INDEX).read_bytes().count(b"\nFilename: ")


def warm(root: Path) -> None:
    """Reads every file, so that no tool is timed on what the kernel happened to keep cached."""
    for directory, _, names in os.walk(root):
        for name in names:
            Path(directory, name).read_bytes()
