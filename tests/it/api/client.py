"""Drives the API with aptly-api-client: client.py URL TOKEN UPSTREAM_URL."""

import sys
from pathlib import Path

from aptly_api import AptlyAPIException, Client
from requests.auth import HTTPBasicAuth


def repos(api: Client) -> None:
    api.repos.create("main", comment="first", default_distribution="stable")
    assert api.repos.edit("main", comment="second").comment == "second"
    assert [repo.name for repo in api.repos.list()] == ["main"]

    stored = api.files.upload("in", *map(str, Path("debs").resolve().iterdir()))
    assert sorted(stored) == ["in/app_1.0_amd64.deb", "in/lib_1.0_amd64.deb"]
    assert api.files.list() == ["in"]
    added = api.repos.add_uploaded_file("main", "in")
    assert (len(added.report["Added"]), added.failed_files) == (2, [])

    found = api.repos.search_packages("main", "app", with_deps=True)
    assert len(found) == 2
    details = api.packages.show(found[0].key)
    assert details.short_key == "Pamd64 app 1.0"
    api.repos.delete_packages_by_key("main", details.key)
    assert len(api.repos.search_packages("main", detailed=True)) == 1
    api.repos.add_packages_by_key("main", details.key)


def mirrors(api: Client, upstream: str) -> None:
    api.mirrors.create("up", upstream, "stable", ignore_signatures=True)
    api.mirrors.update("up", ignore_signatures=True)
    assert len(api.mirrors.list_packages("up")) == 2
    api.mirrors.edit("up", newname="few", filter="tool", ignore_signatures=True)
    assert api.mirrors.show("few").filter == "tool"
    api.snapshots.create_from_mirror("few", "mirrored")
    assert len(api.snapshots.list_packages("mirrored")) == 1


def publishing(api: Client) -> None:
    assert api.snapshots.create_from_repo("main", "draft").created_at is not None
    api.snapshots.update("draft", newname="release")
    assert len(api.snapshots.diff("release", "mirrored")) == 3

    published = api.publish.publish(
        source_kind="snapshot",
        sources=[{"name": "mirrored"}],
        architectures=["amd64"],
        prefix="team_a/apt",
        distribution="stable",
    )
    assert published.prefix == "team_a/apt"
    api.publish.update(
        prefix="team_a/apt",
        distribution="stable",
        snapshots=[{"Component": "main", "Name": "release"}],
    )
    api.publish.publish(sources=[{"Name": "main"}], architectures=["amd64"], prefix=".")
    api.publish.drop(prefix=".", distribution="stable")
    assert len(api.publish.list()) == 1

    try:
        api.snapshots.delete("release")
    except AptlyAPIException as error:
        assert error.status_code == 409 and "published" in str(error)
    else:
        raise AssertionError("a published snapshot was dropped")


def main() -> None:
    url, token, upstream = sys.argv[1:]
    api = Client(url, http_auth=HTTPBasicAuth("anyone", token))
    assert api.misc.version()
    repos(api)
    mirrors(api, upstream)
    publishing(api)


main()
