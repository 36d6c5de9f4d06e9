"""A full verbatim mirror beside debmirror, from the same upstream."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import corpus
from measure import Cost, nginx, run


def with_debshelf(binary: Path, upstream: str, home: Path) -> tuple[Cost, Cost]:
    """Up to the moment at which clients can use it, and then once more with nothing new."""
    config = home / "config.yaml"
    config.write_text(f"root_dir: {home}/root\ngpg_disable_verify: true\n")

    def debshelf(*arguments: str) -> Cost:
        return run([binary, f"-config={config}", *arguments], home)

    create = ["mirror", "create", "-verbatim", "-architectures=amd64", "up"]
    first = (
        debshelf(*create, upstream, corpus.DISTRIBUTION, "main")
        .then(debshelf("mirror", "update", "up"))
        .then(debshelf("publish", "mirror", "up"))
    )
    return first, debshelf("mirror", "update", "up")


def with_debmirror(upstream: str, home: Path) -> tuple[Cost, Cost]:
    command: list[str | Path] = [
        "debmirror",
        "--method=http",
        f"--host={upstream.removeprefix('http://')}",
        "--root=/",
        f"--dist={corpus.DISTRIBUTION}",
        "--section=main",
        "--arch=amd64",
        "--nosource",
        "--getcontents",
        "--no-check-gpg",
        "--ignore-release-gpg",
        "--rsync-extra=none",
        "--diff=none",
        home / "debmirror",
    ]
    return run(command, home), run(command, home)


def compare(binary: Path, archive: Path, directory: Path) -> Iterator[str]:
    """Rows of a table with the columns work, debshelf and debmirror."""
    with tempfile.TemporaryDirectory(dir=directory) as name:
        home = Path(name)
        with nginx(archive, home) as upstream:
            corpus.warm(archive)
            os.sync()
            ours = with_debshelf(binary, upstream, home)
            os.sync()
            theirs = with_debmirror(upstream, home)
        copied = sum(1 for _ in (home / "debmirror").rglob("*.deb"))
        fetched = sum(1 for _ in (home / "root/pool").rglob("*.deb"))
        if copied != fetched:
            raise SystemExit(f"debmirror has {copied} packages, and debshelf {fetched}")
    works = [f"Verbatim mirror of {fetched:,} packages", "The same, upstream unchanged"]
    for work, own, other in zip(works, ours, theirs):
        yield f"| {work} | {own} (**{other.seconds / own.seconds:.1f}×**) | {other} |"
