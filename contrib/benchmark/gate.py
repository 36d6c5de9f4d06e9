"""The gate on Debian's main, as this machine's apt knows it, beside dose-distcheck."""

import gzip
import hashlib
import json
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import corpus
from contenders import Debshelf
from measure import Cost, environment, median, nginx

ROUNDS = 7
CHECKS = 3
INDEX = "main/binary-amd64/Packages"
#: They reach about a thousand of Debian's packages, with alternatives and conflicts among them.
DEPENDS = "libc6 (>= 2.34), python3:any, default-mta | mail-transport-agent, gnome-core"


def make_upstream(archive: Path) -> None:
    """Debian's own index and Contents, without a single package file."""
    release = archive / "dists/debian/Release"
    if release.exists():
        return
    (release.parent / INDEX).parent.mkdir(parents=True, exist_ok=True)
    (release.parent / INDEX).write_text(corpus.machine_index("Packages", "amd64"))
    for architecture in ["amd64", "all"]:
        contents = corpus.machine_index("Contents-deb", architecture).encode()
        packed = gzip.compress(contents, compresslevel=1)
        (release.parent / f"main/Contents-{architecture}.gz").write_bytes(packed)
    text = "Suite: debian\nComponents: main\nArchitectures: all amd64\n"
    text += "No-Support-for-Architecture-all: Packages\nSHA256:\n"
    for name in [INDEX, "main/Contents-amd64.gz", "main/Contents-all.gz"]:
        data = (release.parent / name).read_bytes()
        text += f" {hashlib.sha256(data).hexdigest()} {len(data)} {name}\n"
    release.write_text(text)


def timed(command: list[str | Path], home: Path) -> tuple[float, str]:
    """For a check, which exits 1 if it finds something."""
    started = time.perf_counter()
    done = subprocess.run(
        command, env=environment(home), capture_output=True, text=True, check=False
    )
    if done.returncode not in [0, 1] or not done.stdout:
        raise SystemExit(f"{command} failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started, done.stdout


def whole_check(shelf: Debshelf, archive: Path) -> Iterator[str]:
    shelf.run("snapshot", "create", "debian", "from", "mirror", "debian")
    shelf.run("publish", "snapshot", "-skip-contents", "-compression=gz", "debian", "debian")
    command: list[str | Path] = [shelf.program, shelf.config, "publish", "check", "-all", "-json"]
    checks = []
    for _ in range(CHECKS):
        shutil.rmtree(shelf.root / "cache/gate", ignore_errors=True)
        checks.append(timed([*command, "debian", "debian"], shelf.home))
    seconds, answer = sorted(checks)[CHECKS // 2]
    ours = {fault["Package"] for fault in json.loads(answer)["Faults"]}

    index = f"deb://{archive}/dists/debian/{INDEX}"
    theirs, report = timed(["dose-distcheck", "-f", "--deb-native-arch=amd64", index], shelf.home)
    entry = r"^  package: (\S+)\n  version: (\S+)\n  architecture: (\S+)$"
    broken = {"_".join(parts) for parts in re.findall(entry, report, re.MULTILINE)}
    if ours != broken:
        raise SystemExit(f"only debshelf: {ours - broken}\nonly dose-distcheck: {broken - ours}")
    yield f"| `publish check -all` of Debian's main, with nothing cached | {seconds:.3g} s |"
    yield f"| dose-distcheck of the same | {theirs:.3g} s, **{theirs / seconds:.0f}×** as long |"
    yield f"| broken packages | {len(ours)}, the same for both |"


def add(shelf: Debshelf, repo: str, name: str, version: int) -> Cost:
    deb = shelf.home / f"{name}_{version}_amd64.deb"
    control = f"Package: {name}\nVersion: {version}\nArchitecture: amd64\nDepends: {DEPENDS}\n"
    control += "Maintainer: Benchmark <benchmark@example.org>\nDescription: a package to add\n"
    deb.write_bytes(corpus.build_deb(control))
    return shelf.run("repo", "add", repo, deb).then(shelf.run("publish", "update", repo, repo))


def adding(shelf: Debshelf) -> Iterator[str]:
    gates = {"open": [], "gated": ["-gate=installable", "-gate-base=mirror:debian"]}
    for repo, flags in gates.items():
        shelf.run("repo", "create", "-keep=1", f"-distribution={repo}", repo)
        shelf.run("publish", "repo", "-architectures=amd64", *flags, repo, repo)
    for work, version in [("a new package", 1), ("a version that pushes out the last", 2)]:
        costs: dict[str, list[Cost]] = {repo: [] for repo in gates}
        for number in range(ROUNDS):
            for repo in gates:
                costs[repo].append(add(shelf, repo, f"benchmark{number}", version))
        without, gated = median(costs["open"]), median(costs["gated"])
        more = f"**{gated.seconds - without.seconds:.2f} s** more than without a gate"
        yield f"| add and publish {work}, with Debian as the base | {gated}: {more} |"


def rows(shelf: Debshelf) -> Iterator[str]:
    archive = shelf.archive.parent / "debian-indexes"
    make_upstream(archive)
    shelf.new_root()
    with nginx(archive, shelf.home) as url:
        settings = ["-on-demand", "-ignore-signatures", "-architectures=amd64"]
        shelf.run("mirror", "create", *settings, "debian", url, "debian", "main")
        shelf.run("mirror", "update", "-ignore-signatures", "debian")
    yield from adding(shelf)
    yield from whole_check(shelf, archive)
