"""The same work, in each tool's own commands."""

import json
import os
from collections.abc import Callable
from pathlib import Path

import corpus
from measure import Cost, median, run

REPUBLISH = "add one package and republish, no Contents"
REPUBLISH_CONTENTS = "the same with Contents"
FIRST_PUBLISH = "first publish, with Contents"
FIRST_UPDATE = "first mirror update"
ON_DEMAND = "the same on demand"
UNCHANGED = "mirror update, upstream unchanged"
SEARCH = "search by regular expression"
VERIFY = "snapshot verify"
WORKS = [
    REPUBLISH,
    REPUBLISH_CONTENTS,
    FIRST_PUBLISH,
    FIRST_UPDATE,
    ON_DEMAND,
    UNCHANGED,
    SEARCH,
    VERIFY,
]

#: They fall in different buckets and chunks, the largest among them.
NEW_NAMES = ["python3-new", "a-new", "golang-new", "libnew", "new", "r-cran-new", "z-new"]


class Contender:
    """A tool with a home of its own, which holds its root and its signing key."""

    def __init__(self, home: Path, program: Path, rounds: int) -> None:
        self.home, self.program, self.rounds = home, program, rounds
        self.added = 0
        (home / "gnupg").mkdir(parents=True, mode=0o700)

    def run(self, *arguments: str | Path) -> Cost:
        return run([self.program, *arguments], self.home)

    def make_gpg_key(self) -> None:
        generate = ["--passphrase=", "--quick-generate-key", "benchmark@example.org", "ed25519"]
        run(["gpg", "--batch", *generate], self.home)

    def close(self) -> None:
        run(["gpgconf", "--kill", "gpg-agent"], self.home)

    def new_package(self) -> Path:
        self.added += 1
        name = f"{NEW_NAMES[self.added % len(NEW_NAMES)]}{self.added}"
        return corpus.new_package(self.home / "new", name)

    def repeat(self, work: Callable[[], Cost]) -> Cost:
        # Otherwise a command's own fsync would wait for what earlier ones left unwritten.
        os.sync()
        return median([work() for _ in range(self.rounds)])

    def compete(self, upstream: str) -> dict[str, Cost]:
        raise NotImplementedError


class Aptly(Contender):
    """aptly, or debshelf, which takes the same commands."""

    def __init__(self, home: Path, program: Path, rounds: int, is_debshelf: bool) -> None:
        super().__init__(home, program, rounds)
        self.is_debshelf = is_debshelf
        self.config = f"-config={home}/config.json"
        self.roots = 0

    @property
    def root(self) -> Path:
        return self.home / f"root{self.roots}"

    def new_root(self) -> None:
        # Earlier roots stay: ext4 is slow to make files where others were just removed.
        self.roots += 1
        (self.home / "config.json").write_text(json.dumps({"rootDir": str(self.root)}))

    def run(self, *arguments: str | Path) -> Cost:
        return super().run(self.config, *arguments)

    def first_update(self, upstream: str, *flags: str) -> Cost:
        self.new_root()
        self.run("mirror", "create", "-ignore-signatures", *flags, "up", upstream, "corpus")
        os.sync()
        return self.update()

    def update(self) -> Cost:
        return self.run("mirror", "update", "-ignore-signatures", "up")

    def republish(self) -> Cost:
        added = self.run("repo", "add", "all", self.new_package())
        return added.then(self.run("publish", "update", "corpus"))

    def first_publish(self) -> Cost:
        if self.is_debshelf:
            self.run("key", "generate")
        self.run("snapshot", "create", "all", "from", "mirror", "up")
        self.run("repo", "create", "-distribution=corpus", "all", "from", "snapshot", "all")
        corpus.warm(self.root)
        os.sync()
        return self.run("publish", "repo", "-skip-bz2", "all")

    def compete(self, upstream: str) -> dict[str, Cost]:
        costs = {}
        if self.is_debshelf:
            costs[ON_DEMAND] = self.repeat(lambda: self.first_update(upstream, "-on-demand"))
        else:
            self.make_gpg_key()
        firsts = [(self.first_update(upstream), self.first_publish()) for _ in range(self.rounds)]
        costs[FIRST_UPDATE], costs[FIRST_PUBLISH] = (median(column) for column in zip(*firsts))
        costs[UNCHANGED] = self.repeat(self.update)
        query = "Name (~ ^lib.*-dev$)"
        costs[SEARCH] = self.repeat(lambda: self.run("snapshot", "search", "all", query))
        costs[VERIFY] = self.repeat(lambda: self.run("snapshot", "verify", "all"))
        costs[REPUBLISH_CONTENTS] = self.repeat(self.republish)
        self.run("publish", "update", "-skip-contents", "corpus")
        costs[REPUBLISH] = self.repeat(self.republish)
        return costs


class Reprepro(Contender):
    def run(self, *arguments: str | Path) -> Cost:
        return super().run("--basedir", self.home, "--silent", *arguments)

    def configure(self, upstream: str, contents: bool) -> None:
        (self.home / "conf").mkdir(exist_ok=True)
        (self.home / "conf/distributions").write_text(
            "Codename: corpus\nArchitectures: amd64\nComponents: main\nUpdate: up\nSignWith: yes\n"
            + ("Contents: percomponent nocompatsymlink .gz\n" if contents else "")
        )
        (self.home / "conf/updates").write_text(
            f"Name: up\nMethod: {upstream}\nVerifyRelease: blindtrust\nGetInRelease: no\n"
        )

    def republish(self) -> Cost:
        return self.run("includedeb", "corpus", self.new_package())

    def compete(self, upstream: str) -> dict[str, Cost]:
        self.make_gpg_key()
        self.configure(upstream, contents=True)
        os.sync()
        costs = {FIRST_UPDATE: self.run("--export=silent-never", "update")}
        corpus.warm(self.home)
        os.sync()
        costs[FIRST_PUBLISH] = self.run("export")
        costs[REPUBLISH_CONTENTS] = self.repeat(self.republish)
        self.configure(upstream, contents=False)
        costs[REPUBLISH] = self.repeat(self.republish)
        return costs
