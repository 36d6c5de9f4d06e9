"""The same work, in each tool's own commands."""

import json
import os
from collections.abc import Callable
from pathlib import Path

import corpus
from measure import Cost, run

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

#: The works of a phase are done in order, round after round. Each builds on those before it.
PHASES = [
    [ON_DEMAND, FIRST_UPDATE, FIRST_PUBLISH],
    [UNCHANGED, SEARCH, VERIFY, REPUBLISH_CONTENTS],
    [REPUBLISH],
]

Works = dict[str, Callable[[], Cost]]

#: They fall in different buckets and chunks, the largest among them.
NEW_NAMES = ["python3-new", "a-new", "golang-new", "libnew", "new", "r-cran-new", "z-new"]


class Contender:
    """A tool with a home of its own, which holds its root and its signing key."""

    def __init__(self, home: Path, program: Path, upstream: str) -> None:
        self.home, self.program, self.upstream = home, program, upstream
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

    def works(self, turn: int) -> Works:
        """What the tool does in this round of a phase."""
        raise NotImplementedError

    def skip_contents(self) -> None:
        raise NotImplementedError


class Aptly(Contender):
    """aptly, or debshelf, which takes the same commands."""

    def __init__(self, home: Path, program: Path, upstream: str, is_debshelf: bool) -> None:
        super().__init__(home, program, upstream)
        self.is_debshelf = is_debshelf
        self.config = f"-config={home}/config.json"
        self.roots = 0
        if not is_debshelf:
            self.make_gpg_key()

    @property
    def root(self) -> Path:
        return self.home / f"root{self.roots}"

    def new_root(self) -> None:
        # Earlier roots stay: ext4 is slow to make files where others were just removed.
        self.roots += 1
        (self.home / "config.json").write_text(json.dumps({"rootDir": str(self.root)}))

    def run(self, *arguments: str | Path) -> Cost:
        return super().run(self.config, *arguments)

    def first_update(self, *flags: str) -> Cost:
        self.new_root()
        self.run("mirror", "create", "-ignore-signatures", *flags, "up", self.upstream, "corpus")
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

    def skip_contents(self) -> None:
        self.run("publish", "update", "-skip-contents", "corpus")

    def works(self, turn: int) -> Works:
        works: Works = {
            FIRST_UPDATE: self.first_update,
            FIRST_PUBLISH: self.first_publish,
            UNCHANGED: self.update,
            SEARCH: lambda: self.run("snapshot", "search", "all", "Name (~ ^lib.*-dev$)"),
            VERIFY: lambda: self.run("snapshot", "verify", "all"),
            REPUBLISH_CONTENTS: self.republish,
            REPUBLISH: self.republish,
        }
        if self.is_debshelf:
            works[ON_DEMAND] = lambda: self.first_update("-on-demand")
        return works


class Reprepro(Contender):
    def __init__(self, home: Path, program: Path, upstream: str) -> None:
        super().__init__(home, program, upstream)
        self.make_gpg_key()
        self.configure(contents=True)

    def run(self, *arguments: str | Path) -> Cost:
        return super().run("--basedir", self.home, "--silent", *arguments)

    def configure(self, contents: bool) -> None:
        (self.home / "conf").mkdir(exist_ok=True)
        (self.home / "conf/distributions").write_text(
            "Codename: corpus\nArchitectures: amd64\nComponents: main\nUpdate: up\nSignWith: yes\n"
            + ("Contents: percomponent nocompatsymlink .gz\n" if contents else "")
        )
        (self.home / "conf/updates").write_text(
            f"Name: up\nMethod: {self.upstream}\nVerifyRelease: blindtrust\nGetInRelease: no\n"
        )

    def republish(self) -> Cost:
        return self.run("includedeb", "corpus", self.new_package())

    def first_publish(self) -> Cost:
        corpus.warm(self.home / "pool")
        os.sync()
        return self.run("export")

    def skip_contents(self) -> None:
        self.configure(contents=False)

    def works(self, turn: int) -> Works:
        works: Works = {REPUBLISH_CONTENTS: self.republish, REPUBLISH: self.republish}
        # Its first update takes minutes.
        if turn == 0:
            works[FIRST_UPDATE] = lambda: self.run("--export=silent-never", "update")
            works[FIRST_PUBLISH] = self.first_publish
        return works
