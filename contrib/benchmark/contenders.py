"""The same work, in each tool's own commands."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import corpus
import real
from measure import Command, Cost, run, running, wait_for_line

ADD_ALL = "`repo add` of all"
PUBLISH_REPO = "first publish of that repo, with Contents"
ADD_KERNEL = "add the kernel and publish"
WATCH_KERNEL = "the same by the watcher"
PUBLISH_MIRROR = "first publish of a full mirror of them"

ON_DEMAND = "first mirror update, on demand"
FIRST_UPDATE = "first mirror update"
FIRST_PUBLISH = "first publish, with Contents"
UNCHANGED = "mirror update, upstream unchanged"
SEARCH = "search by regular expression"
VERIFY = "snapshot verify"
REPUBLISH_CONTENTS = "add one package and republish, with Contents"
REPUBLISH_SPLIT = "the same with Contents split"
REPUBLISH = "the same without Contents"

#: The works of a phase are done in order, round after round. Each builds on those before it.
REAL_PHASES = [[ADD_ALL, PUBLISH_REPO, ADD_KERNEL, WATCH_KERNEL, PUBLISH_MIRROR]]
DEBIAN_PHASES = [
    [ON_DEMAND, FIRST_UPDATE, FIRST_PUBLISH],
    [UNCHANGED, SEARCH, VERIFY, REPUBLISH_CONTENTS],
    [REPUBLISH_SPLIT],
    [REPUBLISH],
]

#: Work that aptly lacks is compared with this work of aptly's.
COUNTERPARTS = {
    ON_DEMAND: FIRST_UPDATE,
    REPUBLISH_SPLIT: REPUBLISH_CONTENTS,
    WATCH_KERNEL: ADD_KERNEL,
}

Works = dict[str, Callable[[], Cost]]

#: They fall in different buckets and chunks, the largest among them.
NEW_NAMES = ["libnew", "a-new", "python3-new", "z-new", "golang-new", "new", "r-cran-new"]


class Contender:
    """A tool with a home of its own, which holds its roots and its signing key."""

    def __init__(self, home: Path, program: Path, archive: Path, upstream: str) -> None:
        self.home, self.program, self.archive, self.upstream = home, program, archive, upstream
        self.added = self.roots = 0
        (home / "gnupg").mkdir(parents=True, mode=0o700)

    @property
    def root(self) -> Path:
        return self.home / f"root{self.roots}"

    def make_gpg_key(self) -> None:
        generate = ["--passphrase=", "--quick-generate-key", "benchmark@example.org", "ed25519"]
        run(["gpg", "--batch", *generate], self.home)

    def close(self) -> None:
        run(["gpgconf", "--kill", "gpg-agent"], self.home)

    def new_package(self) -> Path:
        name = f"{NEW_NAMES[self.added % len(NEW_NAMES)]}{self.added}"
        self.added += 1
        return corpus.new_package(self.home / "new", name)

    def works(self) -> Works:
        raise NotImplementedError


class Aptly(Contender):
    """aptly, and what debshelf shares with it."""

    @property
    def config(self) -> str:
        return f"-config={self.home}/config.json"

    def run(self, *arguments: str | Path) -> Cost:
        return run([self.program, self.config, *arguments], self.home)

    def new_root(self) -> None:
        # Earlier roots stay: ext4 is slow to make files where others were just removed.
        self.roots += 1
        (self.home / "config.json").write_text(json.dumps({"rootDir": str(self.root)}))
        self.make_key()

    def make_key(self) -> None:
        if self.roots == 1:
            self.make_gpg_key()

    def add_all(self) -> Cost:
        self.new_root()
        self.run("repo", "create", "-distribution=corpus", "all")
        return self.run("repo", "add", "all", self.archive / "pool")

    def publish(self) -> Cost:
        corpus.warm(self.root)
        os.sync()
        return self.run("publish", "repo", "-skip-bz2", "all")

    def publish_one(self) -> None:
        self.new_root()
        self.run("repo", "create", "-distribution=corpus", "all")
        self.run("repo", "add", "all", self.new_package())
        self.publish()

    def add_kernel(self) -> Cost:
        self.publish_one()
        return self.republish(real.kernel(self.archive))

    def first_update(self, *flags: str) -> Cost:
        self.new_root()
        self.run("mirror", "create", "-ignore-signatures", *flags, "up", self.upstream, "corpus")
        corpus.warm(self.archive)
        os.sync()
        return self.update()

    def update(self) -> Cost:
        return self.run("mirror", "update", "-ignore-signatures", "up")

    def first_publish(self) -> Cost:
        self.run("snapshot", "create", "all", "from", "mirror", "up")
        self.run("repo", "create", "-distribution=corpus", "all", "from", "snapshot", "all")
        return self.publish()

    def publish_mirror(self) -> Cost:
        self.first_update()
        return self.first_publish()

    def republish(self, package: Path | None = None, *flags: str) -> Cost:
        added = self.run("repo", "add", "all", package or self.new_package())
        return added.then(self.run("publish", "update", *flags, "corpus"))

    def works(self) -> Works:
        return {
            ADD_ALL: self.add_all,
            PUBLISH_REPO: self.publish,
            ADD_KERNEL: self.add_kernel,
            PUBLISH_MIRROR: self.publish_mirror,
            FIRST_UPDATE: self.first_update,
            FIRST_PUBLISH: self.first_publish,
            UNCHANGED: self.update,
            SEARCH: lambda: self.run("snapshot", "search", "all", "Name (~ ^lib.*-dev$)"),
            VERIFY: lambda: self.run("snapshot", "verify", "all"),
            REPUBLISH_CONTENTS: self.republish,
            REPUBLISH: lambda: self.republish(None, "-skip-contents"),
        }


class Debshelf(Aptly):
    """Under either of its names."""

    def make_key(self) -> None:
        self.run("key", "generate")

    def republish_with(self, flag: str) -> Cost:
        # A change of options builds the indexes anew, which is not what is timed.
        self.run("publish", "update", flag, "corpus")
        os.sync()
        return self.republish()

    def watch_kernel(self) -> Cost:
        """From the file's arrival in the folder until the watcher says that it is published."""
        self.publish_one()
        folder, kernel = self.home / f"incoming{self.roots}", real.kernel(self.archive)
        folder.mkdir()
        ready = shutil.copy(kernel, self.home)
        os.sync()
        command: Command = [self.program, self.config, "watch", "-repo=all", folder]
        with running(command, self.home, stderr=subprocess.PIPE) as watcher:
            wait_for_line(watcher, b"atching")
            started = time.perf_counter()
            os.rename(ready, folder / kernel.name)
            wait_for_line(watcher, b"ublished")
            return Cost(time.perf_counter() - started, 0)

    def store_megabytes(self) -> float:
        return (self.root / "store/data.mdb").stat().st_size / 1e6

    def works(self) -> Works:
        return super().works() | {
            WATCH_KERNEL: self.watch_kernel,
            ON_DEMAND: lambda: self.first_update("-on-demand"),
            REPUBLISH_SPLIT: lambda: self.republish_with("-split-contents"),
            REPUBLISH: lambda: self.republish_with("-skip-contents"),
        }


class Reprepro(Contender):
    def run(self, *arguments: str | Path) -> Cost:
        return run([self.program, "--basedir", self.root, "--silent", *arguments], self.home)

    def new_root(self) -> None:
        self.roots += 1
        if self.roots == 1:
            self.make_gpg_key()
        self.configure("Contents: percomponent nocompatsymlink .gz\n")

    def configure(self, contents: str) -> None:
        shutil.rmtree(self.root / "conf", ignore_errors=True)
        (self.root / "conf").mkdir(parents=True)
        (self.root / "conf/distributions").write_text(
            "Codename: corpus\nArchitectures: amd64\nComponents: main\nUpdate: up\nSignWith: yes\n"
            + contents
        )
        (self.root / "conf/updates").write_text(
            f"Name: up\nMethod: {self.upstream}\nVerifyRelease: blindtrust\nGetInRelease: no\n"
        )

    def add_all(self) -> Cost:
        self.new_root()
        packages = (self.archive / "pool").glob("*.deb")
        return self.run("--export=silent-never", "includedeb", "corpus", *packages)

    def add_kernel(self) -> Cost:
        self.new_root()
        self.republish()
        return self.run("includedeb", "corpus", real.kernel(self.archive))

    def first_update(self) -> Cost:
        self.new_root()
        corpus.warm(self.archive)
        return self.run("--export=silent-never", "update")

    def publish(self) -> Cost:
        corpus.warm(self.root / "pool")
        os.sync()
        return self.run("export")

    def publish_mirror(self) -> Cost:
        self.first_update()
        return self.publish()

    def republish(self) -> Cost:
        return self.run("includedeb", "corpus", self.new_package())

    def republish_without_contents(self) -> Cost:
        self.configure("")
        return self.republish()

    def works(self) -> Works:
        return {
            ADD_ALL: self.add_all,
            PUBLISH_REPO: self.publish,
            ADD_KERNEL: self.add_kernel,
            PUBLISH_MIRROR: self.publish_mirror,
            FIRST_UPDATE: self.first_update,
            FIRST_PUBLISH: self.publish,
            REPUBLISH_CONTENTS: self.republish,
            REPUBLISH: self.republish_without_contents,
        }
