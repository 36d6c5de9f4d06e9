"""What the site costs at Debian's size: in a republish, in an export and in a browser."""

import contextlib
import json
import os
import statistics
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from contenders import Debshelf
from measure import Cost, free_port, median, nginx, running, wait_for_port

TURNS = 35
QUERIES = ["l", "lib", "python3 http", "web server", "zsh", "no-such-thing"]
CHROMIUM = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
#: Types a query, and gives the milliseconds until its results are laid out.
SEARCH = """
const [query, done] = arguments, started = performance.now();
const box = document.getElementById("search"), page = document.getElementById("page");
new MutationObserver((_, observer) => {
  if (!page.querySelector(".results")) return;
  observer.disconnect();
  page.getBoundingClientRect();
  done(performance.now() - started);
}).observe(page, { childList: true });
box.value = query;
box.dispatchEvent(new Event("input"));
"""
LOADED = """
const loads = ["navigation", "resource"].flatMap((kind) => performance.getEntriesByType(kind));
return loads.reduce((sum, one) => sum + one.transferSize, 0);
"""


def post(url: str, body: object, method: str = "POST") -> Any:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(url, json.dumps(body).encode(), method=method)
    with direct.open(request) as response:
        return json.load(response)["value"]


@contextlib.contextmanager
def browser(home: Path) -> Iterator[str]:
    """The URL of a WebDriver session."""
    port = free_port()
    flags = [*CHROMIUM, f"--user-data-dir={home}/chromium"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    with running(["chromedriver", f"--port={port}"], home) as driver:
        wait_for_port(driver, port)
        sessions = f"http://127.0.0.1:{port}/session"
        wanted = {"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}}
        session = f"{sessions}/{post(sessions, wanted)['sessionId']}"
        try:
            yield session
        finally:
            post(session, {}, "DELETE")


def searching(shelf: Debshelf, export: Path) -> Iterator[str]:
    with nginx(export, shelf.home) as url, browser(shelf.home) as session:
        post(f"{session}/url", {"url": f"{url}/index.html"})

        def search(query: str) -> float:
            return float(post(f"{session}/execute/async", {"script": SEARCH, "args": [query]}))

        first = search("hello")
        loaded = post(f"{session}/execute/sync", {"script": LOADED, "args": []})
        yield f"| the site's first search | {first:.0f} ms, after loading {loaded / 1e6:.2f} MB |"
        times = [search(query) for query in QUERIES * 3]
        typical = statistics.median(times)
        yield f"| each later search | {typical:.0f} ms, at most {max(times):.0f} ms |"


def switch_site(shelf: Debshelf, *, on: bool) -> None:
    config = {"rootDir": str(shelf.root), "site": on, "changelogs": on}
    (shelf.home / "config.json").write_text(json.dumps(config))


def compare(shelf: Debshelf, label: str, work: Callable[[bool], Cost]) -> str:
    """The machine's speed drifts, so the two settings take turns."""
    costs: dict[bool, list[Cost]] = {False: [], True: []}
    for on in [False, True] * TURNS:
        switch_site(shelf, on=on)
        os.sync()
        costs[on].append(work(on))
    without, with_site = (median(costs[on]).seconds for on in (False, True))
    return (
        f"| {label}, with the site | {with_site / without:.2f} of the time without "
        f"({with_site:.3f} against {without:.3f} s) |"
    )


def site(shelf: Debshelf) -> Iterator[str]:
    shelf.run("publish", "update", "-skip-contents", "corpus")
    yield compare(shelf, "add and republish, no Contents", lambda _: shelf.republish())

    exports = {on: shelf.home / f"export-{on}" for on in (False, True)}
    sizes: dict[bool, list[int]] = {}
    for on, export in exports.items():
        switch_site(shelf, on=on)
        shelf.run("export", export)
        sizes[on] = [file.stat().st_size for file in export.rglob("*") if file.is_file()]
    files, size = len(sizes[True]) - len(sizes[False]), sum(sizes[True]) - sum(sizes[False])
    yield f"| what the site adds to an export | {files} files, {size / 1e6:.0f} MB |"

    def republish_and_export(on: bool) -> Cost:
        # Each export catches up first, so that it is timed for one package.
        shelf.run("export", exports[on])
        return shelf.republish().then(shelf.run("export", exports[on]))

    yield compare(shelf, "the same and an export", republish_and_export)
    yield from searching(shelf, exports[True])
