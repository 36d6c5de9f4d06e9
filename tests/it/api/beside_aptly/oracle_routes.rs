//! That the requests miss no route of the oracle.
//!
//! Debian's build has no description of its API, but a Go program carries its functions' names.

use std::collections::BTreeSet;

use super::*;

/// Each of aptly's handlers, and its route. A star is one segment; two are the rest of the path.
const ROUTES: &[(&str, &str)] = &[
    ("apiDbCleanup", "POST /api/db/cleanup"),
    ("apiDiskFree", "GET /api/storage"),
    ("apiFilesDeleteDir", "DELETE /api/files/*"),
    ("apiFilesDeleteFile", "DELETE /api/files/*/*"),
    ("apiFilesListDirs", "GET /api/files"),
    ("apiFilesListFiles", "GET /api/files/*"),
    ("apiFilesUpload", "POST /api/files/*"),
    ("apiGPGAddKey", "POST /api/gpg/key"),
    ("apiGraph", "GET /api/graph.*"),
    ("apiHealthy", "GET /api/healthy"),
    ("apiMetricsGet", "GET /api/metrics"),
    ("apiMirrorsCreate", "POST /api/mirrors"),
    ("apiMirrorsDrop", "DELETE /api/mirrors/*"),
    ("apiMirrorsList", "GET /api/mirrors"),
    ("apiMirrorsPackages", "GET /api/mirrors/*/packages"),
    ("apiMirrorsShow", "GET /api/mirrors/*"),
    ("apiMirrorsUpdate", "PUT /api/mirrors/*"),
    ("apiPackages", "GET /api/packages"),
    ("apiPackagesShow", "GET /api/packages/*"),
    ("apiPublishAddSource", "POST /api/publish/*/*/sources"),
    ("apiPublishDrop", "DELETE /api/publish/*/*"),
    ("apiPublishDropChanges", "DELETE /api/publish/*/*/sources"),
    ("apiPublishList", "GET /api/publish"),
    ("apiPublishListChanges", "GET /api/publish/*/*/sources"),
    (
        "apiPublishRemoveSource",
        "DELETE /api/publish/*/*/sources/*",
    ),
    ("apiPublishRepoOrSnapshot", "POST /api/publish"),
    ("apiPublishRepoOrSnapshot", "POST /api/publish/*"),
    ("apiPublishSetSources", "PUT /api/publish/*/*/sources"),
    ("apiPublishShow", "GET /api/publish/*/*"),
    ("apiPublishUpdate", "POST /api/publish/*/*/update"),
    ("apiPublishUpdateSource", "PUT /api/publish/*/*/sources/*"),
    ("apiPublishUpdateSwitch", "PUT /api/publish/*/*"),
    ("apiReady", "GET /api/ready"),
    ("apiReposCopyPackage", "POST /api/repos/*/copy/*/*"),
    ("apiReposCreate", "POST /api/repos"),
    ("apiReposDrop", "DELETE /api/repos/*"),
    ("apiReposEdit", "PUT /api/repos/*"),
    (
        "apiReposIncludePackageFromDir",
        "POST /api/repos/*/include/*",
    ),
    (
        "apiReposIncludePackageFromFile",
        "POST /api/repos/*/include/*/*",
    ),
    ("apiReposList", "GET /api/repos"),
    ("apiReposPackageFromDir", "POST /api/repos/*/file/*"),
    ("apiReposPackageFromFile", "POST /api/repos/*/file/*/*"),
    ("apiReposPackagesAdd", "POST /api/repos/*/packages"),
    ("apiReposPackagesAddDelete", "POST /api/repos/*/packages"),
    ("apiReposPackagesDelete", "DELETE /api/repos/*/packages"),
    ("apiReposPackagesShow", "GET /api/repos/*/packages"),
    ("apiReposShow", "GET /api/repos/*"),
    ("apiS3List", "GET /api/s3"),
    ("apiSnapshotsCreate", "POST /api/snapshots"),
    (
        "apiSnapshotsCreateFromMirror",
        "POST /api/mirrors/*/snapshots",
    ),
    (
        "apiSnapshotsCreateFromRepository",
        "POST /api/repos/*/snapshots",
    ),
    ("apiSnapshotsDiff", "GET /api/snapshots/*/diff/*"),
    ("apiSnapshotsDrop", "DELETE /api/snapshots/*"),
    ("apiSnapshotsList", "GET /api/snapshots"),
    ("apiSnapshotsMerge", "POST /api/snapshots/*/merge"),
    ("apiSnapshotsPull", "POST /api/snapshots/*/pull"),
    (
        "apiSnapshotsSearchPackages",
        "GET /api/snapshots/*/packages",
    ),
    ("apiSnapshotsShow", "GET /api/snapshots/*"),
    ("apiSnapshotsUpdate", "PUT /api/snapshots/*"),
    ("apiTasksClear", "POST /api/tasks-clear"),
    ("apiTasksDelete", "DELETE /api/tasks/*"),
    ("apiTasksDetailShow", "GET /api/tasks/*/detail"),
    ("apiTasksList", "GET /api/tasks"),
    ("apiTasksOutputShow", "GET /api/tasks/*/output"),
    ("apiTasksReturnValueShow", "GET /api/tasks/*/return_value"),
    ("apiTasksShow", "GET /api/tasks/*"),
    ("apiTasksWait", "GET /api/tasks-wait"),
    ("apiTasksWaitForTaskByID", "GET /api/tasks/*/wait"),
    ("apiVersion", "GET /api/version"),
    ("reposListInAPIMode", "GET /repos/"),
    ("reposServeInAPIMode", "GET /repos/*/**"),
];

#[test]
fn every_handler_in_the_oracle_has_its_route_listed() {
    let name = r"aptly/api\.(Router\.)?(api[A-Z][A-Za-z0-9]*|repos[A-Za-z]*InAPIMode)";
    let found = tool("grep")
        .args(["--text", "--only-matching", "--extended-regexp", name])
        .arg(Sandbox::real_aptly().program())
        .env("LC_ALL", "C")
        .ok();
    let handlers: BTreeSet<_> = found
        .lines()
        .filter_map(|it| it.rsplit('.').next())
        .collect();
    assert_eq!(
        handlers,
        ROUTES.iter().map(|(handler, _)| *handler).collect()
    );
}

/// Each route must have succeeded in the oracle, and have refused something if it takes anything.
pub fn untried(answered: &[(String, u16)]) -> Vec<String> {
    let mut problems = Vec::new();
    for (_, route) in ROUTES {
        let pattern = route.replace("**", "[^?]+").replace('*', "[^/?]*");
        let pattern = Regex::new(&format!(r"^{pattern}(\?|$)")).unwrap();
        let requests = || answered.iter().filter(|(line, _)| pattern.is_match(line));
        let takes_input = route.contains('*')
            || route.starts_with("POST")
                && !["clear", "cleanup"].iter().any(|it| route.ends_with(it));
        if !requests().any(|(_, status)| *status < 300) {
            problems.push(format!("{route} never succeeded"));
        }
        if takes_input && !requests().any(|(_, status)| *status >= 400) {
            problems.push(format!("{route} never had a bad request"));
        }
    }
    problems
}
