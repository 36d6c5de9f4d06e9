"""Running commands, and what they cost."""

import contextlib
import os
import random
import re
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]
SAMPLE_SECONDS = 0.01


@dataclass(frozen=True)
class Cost:
    seconds: float
    #: The peak of anonymous resident memory: the heap and the stacks, without mapped files.
    megabytes: float

    def __str__(self) -> str:
        heap = f", {self.megabytes:.0f} MB" if self.megabytes >= 1 else ""
        return f"{self.seconds:.3g} s{heap}"

    def then(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))


def median(costs: Sequence[Cost]) -> Cost:
    seconds = statistics.median(cost.seconds for cost in costs)
    return Cost(seconds, max(cost.megabytes for cost in costs))


def processor_ticks() -> tuple[int, int]:
    """How long this machine has worked, and how long it has waited for a busy host instead."""
    user, nice, system, _, _, irq, softirq, stolen = (
        int(ticks) for ticks in Path("/proc/stat").read_text().split()[1:9]
    )
    return user + nice + system + irq + softirq, stolen


def anonymous_kilobytes(pid: int) -> int:
    with contextlib.suppress(OSError):
        match = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
        return int(match[1]) if match else 0
    return 0


def environment(home: Path) -> dict[str, str]:
    """Nothing of the caller's but PATH: no proxy, no keys, no config."""
    return {"PATH": os.environ["PATH"], "HOME": str(home), "GNUPGHOME": str(home / "gnupg")}


def run(command: Command, home: Path) -> Cost:
    peak, ended = 0, threading.Event()

    def sample(pid: int) -> None:
        nonlocal peak
        while not ended.wait(SAMPLE_SECONDS):
            peak = max(peak, anonymous_kilobytes(pid))

    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, env=environment(home), stdout=log, stderr=log)
        sampler = threading.Thread(target=sample, args=[process.pid])
        sampler.start()
        process.wait()
        seconds = time.perf_counter() - started
        ended.set()
        sampler.join()
        if process.returncode != 0:
            log.seek(0)
            raise SystemExit(f"{command} failed:\n{log.read()[-2000:].decode(errors='replace')}")
    return Cost(seconds, peak / 1000)


@contextlib.contextmanager
def running(
    command: Command, home: Path, stderr: int | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    env = environment(home)
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=stderr)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def wait_for_line(process: "subprocess.Popen[bytes]", part: bytes) -> None:
    """Reads standard error, which must be a pipe."""
    if not any(part in line for line in process.stderr or []):
        raise SystemExit(f"{process.args!r} ended without saying {part!r}")


def free_port() -> int:
    """Below the kernel's own choices, since apt-cacher-ng 3.7 reads a port as a signed short."""
    while True:
        port = random.randrange(10_000, 32_768)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_for_port(server: "subprocess.Popen[bytes]", port: int) -> None:
    while server.poll() is None:
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.01)


@contextlib.contextmanager
def nginx(root: Path, work: Path) -> Iterator[str]:
    """Serves a directory on loopback, and gives its URL."""
    port = free_port()
    config = work / f"nginx-{port}.conf"
    temporary = "".join(
        f"{kind}_temp_path {work}/nginx-temp;"
        for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    )
    config.write_text(
        f"{'user root;' if os.geteuid() == 0 else ''} daemon off; pid {config}.pid; events {{}}"
        f"http {{ {temporary} access_log off; log_not_found off; sendfile on; tcp_nopush on;"
        f"server {{ listen 127.0.0.1:{port}; root {root}; }} }}"
    )
    with running(["/usr/sbin/nginx", "-e", "stderr", "-c", config], work) as process:
        wait_for_port(process, port)
        yield f"http://127.0.0.1:{port}"
