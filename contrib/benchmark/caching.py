"""apt through `debshelf cache`, beside apt-cacher-ng and plain nginx, on one signed upstream."""

import contextlib
import hashlib
import os
import shutil
import statistics
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from email.utils import formatdate
from pathlib import Path

import corpus
import real
from contenders import Debshelf
from measure import (
    anonymous_kilobytes,
    environment,
    free_port,
    nginx,
    run,
    running,
    wait_for_port,
)

ROUNDS = 3
WARM_TURNS = 3
NGINX, OURS, THEIRS = "nginx", "debshelf", "apt-cacher-ng"

#: Starts an empty cache in a directory, and gives apt's setting for its proxy.
Door = Callable[[Path], AbstractContextManager[str]]
#: Seconds by work, and then by door.
Times = dict[str, dict[str, list[float]]]


def signed_copy(archive: Path, copy: Path, home: Path) -> None:
    """As Debian has it: signed, with an index in xz. The packages are not copied."""
    dists = copy / "dists" / corpus.DISTRIBUTION
    index = dists / corpus.INDEX
    index.parent.mkdir(parents=True)
    (copy / "pool").symlink_to(archive / "pool")
    shutil.copy(archive / "dists" / corpus.DISTRIBUTION / corpus.INDEX, index)
    run(["xz", "--keep", "-3", "-T0", index], home)
    lines = [f"Suite: {corpus.DISTRIBUTION}", f"Date: {formatdate(usegmt=True)}"]
    lines += ["Architectures: amd64", "Components: main", "SHA256:"]
    for path in [corpus.INDEX, f"{corpus.INDEX}.xz"]:
        data = (dists / path).read_bytes()
        lines.append(f" {hashlib.sha256(data).hexdigest()} {len(data)} {path}")
    index.unlink()
    release = home / "Release"
    release.write_text("\n".join([*lines, ""]))
    run(["gpg", "--batch", "--clearsign", f"--output={dists}/InRelease", release], home)


class Client:
    """An apt with no lists and no packages, which shares nothing with this machine's."""

    def __init__(self, directory: Path, url: str, key: Path, proxy: str) -> None:
        self.directory = directory
        for path in [
            "etc/apt/apt.conf.d",
            "var/lib/apt/lists/partial",
            "var/cache/apt",
            "debs",
        ]:
            (directory / path).mkdir(parents=True)
        (directory / "status").touch()
        source = f"deb [signed-by={key} arch=amd64] {url} {corpus.DISTRIBUTION} main\n"
        (directory / "etc/apt/sources.list").write_text(source)
        (directory / "apt.conf").write_text(
            f'Dir "{directory}/"; Dir::State::status "{directory}/status";\n'
            f'APT::Sandbox::User "root"; Acquire::http::Proxy "{proxy}";\n'
        )

    def apt(self, *arguments: str) -> float:
        config = f"APT_CONFIG={self.directory}/apt.conf"
        command = [
            "env",
            f"--chdir={self.directory}/debs",
            config,
            "apt-get",
            "-qq",
            *arguments,
        ]
        os.sync()
        return run(command, self.directory).seconds

    def update(self) -> float:
        return self.apt("update", "--error-on=any")

    def download(self, names: list[str]) -> float:
        seconds = self.apt("download", *names)
        files = list((self.directory / "debs").iterdir())
        if len(files) != len(names):
            raise SystemExit(f"apt got {len(files)} of {len(names)} packages")
        for file in files:
            file.unlink()
        return seconds


class Doors:
    """The three ways to one upstream."""

    def __init__(self, program: Path, url: str, key: Path) -> None:
        self.program, self.url, self.key = program, url, key
        self.peak_kilobytes = 0

    def all(self) -> dict[str, Door]:
        direct: Door = lambda _: contextlib.nullcontext("DIRECT")
        return {NGINX: direct, OURS: self.ours, THEIRS: self.theirs}

    @contextlib.contextmanager
    def ours(self, directory: Path) -> Iterator[str]:
        port, config, ended = free_port(), directory / "config.yaml", threading.Event()
        config.write_text(f"root_dir: {directory}/root\nlog_level: warn\n")
        command: list[str | Path] = [self.program, f"-config={config}", "cache"]
        command += [
            f"-listen=127.0.0.1:{port}",
            f"-upstream=up={self.url}",
            f"-keyring={self.key}",
        ]

        def sample(pid: int) -> None:
            while not ended.wait(0.02):
                self.peak_kilobytes = max(self.peak_kilobytes, anonymous_kilobytes(pid))

        with running(command, directory) as process:
            wait_for_port(process, port)
            threading.Thread(target=sample, args=[process.pid]).start()
            try:
                yield f"http://127.0.0.1:{port}"
            finally:
                ended.set()

    @contextlib.contextmanager
    def theirs(self, directory: Path) -> Iterator[str]:
        """It reads no config, and so has none of the package's lists of mirrors."""
        port, store = free_port(), directory / "store"
        store.mkdir()
        settings = [
            f"CacheDir={store}",
            f"LogDir={directory}",
            f"SocketPath={directory}/socket",
        ]
        settings += [
            "ForeGround=1",
            "BindAddress=127.0.0.1",
            f"Port={port}",
            "AllowUserPorts=0",
        ]
        with running(["/usr/sbin/apt-cacher-ng", *settings], directory) as process:
            wait_for_port(process, port)
            yield f"http://127.0.0.1:{port}"


def take_turns(doors: Doors, work: Path, names: list[str], times: Times) -> None:
    """One round with empty caches. The machine's speed drifts, so the doors alternate."""

    def note(what: str, door: str, seconds: float) -> None:
        times.setdefault(what, {}).setdefault(door, []).append(seconds)

    with (
        tempfile.TemporaryDirectory(dir=work) as name,
        contextlib.ExitStack() as started,
    ):
        clients = {}
        for door, start in doors.all().items():
            directory = Path(name) / door
            directory.mkdir()
            proxy = started.enter_context(start(directory))
            clients[door] = Client(directory / "client", doors.url, doors.key, proxy)
            note("update", door, clients[door].update())
            note("cold", door, clients[door].download(names))
        for _ in range(WARM_TURNS):
            for door, client in clients.items():
                note("warm", door, client.download(names))


def row(work: str, times: dict[str, list[float]], reference: str) -> str:
    seconds = {door: statistics.median(own) for door, own in times.items()}
    others = ", ".join(f"{door} {seconds[door]:.2f} s" for door in [NGINX, THEIRS])
    ratio = seconds[OURS] / seconds[reference]
    return (
        f"| {work} | {seconds[OURS]:.2f} s, {ratio:.2f} of {reference}'s ({others}) |"
    )


def package_names(archive: Path) -> list[str]:
    index = (archive / "dists" / corpus.DISTRIBUTION / corpus.INDEX).read_text()
    lines = index.splitlines()
    return sorted({line.split()[1] for line in lines if line.startswith("Package: ")})


def measure(
    shelf: Debshelf, archive: Path, work: Path, names: list[str]
) -> tuple[Times, int]:
    """Gives the times, and the peak of the cache's heap in kilobytes."""
    copy, times = work / archive.name, Times()
    signed_copy(archive, copy, work)
    with nginx(copy, work) as url:
        doors = Doors(shelf.program, url, work / "key.gpg")
        for _ in range(ROUNDS):
            take_turns(doors, work, names, times)
    return times, doors.peak_kilobytes


def caching(shelf: Debshelf) -> Iterator[str]:
    work, packages = shelf.home / "caching", shelf.archive.parent / "real"
    (work / "gnupg").mkdir(parents=True, mode=0o700)
    real.make(packages)
    corpus.warm(packages)
    generate = [
        "--passphrase=",
        "--quick-generate-key",
        "upstream@example.org",
        "ed25519",
    ]
    try:
        run(["gpg", "--batch", *generate], work)
        run(["gpg", f"--output={work}/key.gpg", "--export"], work)
        names = package_names(packages)
        times, peak = measure(shelf, packages, work, names)
        yield row(
            f"apt downloads {len(names)} real packages, warm cache",
            times["warm"],
            NGINX,
        )
        yield row("the same, cold cache", times["cold"], THEIRS)
        many = package_names(shelf.archive)
        times, large_peak = measure(shelf, shelf.archive, work, many[:1])
        yield row(
            f"first `apt-get update` of {len(many):,} packages", times["update"], THEIRS
        )
        yield row("the first package after that", times["cold"], THEIRS)
        yield f"| the cache's heap, at most | {max(peak, large_peak) / 1000:.0f} MB |"
    finally:
        subprocess.run(
            ["gpgconf", "--kill", "gpg-agent"], env=environment(work), check=True
        )
