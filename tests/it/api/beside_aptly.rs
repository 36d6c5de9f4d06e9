//! The same requests to Debian's aptly and to debshelf.

use super::*;

/// All that aptly answers must be in our answer too. Later releases of aptly only added fields.
fn compare(ours: &Value, theirs: &Value, place: &str, differences: &mut Vec<String>) {
    match (ours, theirs) {
        (Value::Object(ours), Value::Object(theirs)) => {
            for (name, value) in theirs {
                match ours.get(name) {
                    None => differences.push(format!("{place}: no {name}")),
                    Some(_)
                        if ["CreatedAt", "UUID", "LastDownloadDate"].contains(&name.as_str()) => {}
                    Some(own) => compare(own, value, &format!("{place} {name}"), differences),
                }
            }
        }
        (Value::Array(ours), Value::Array(theirs)) if ours.len() == theirs.len() => {
            for (own, value) in sorted(ours).into_iter().zip(sorted(theirs)) {
                compare(own, value, place, differences);
            }
        }
        // Go prints some empty lists as null.
        (Value::Array(ours), Value::Null) if ours.is_empty() => {}
        _ if ours == theirs => {}
        _ => differences.push(format!("{place}: {ours} against {theirs}")),
    }
}

/// aptly lists in the order of random ids.
fn sorted(items: &[Value]) -> Vec<&Value> {
    let mut items: Vec<&Value> = items.iter().collect();
    items.sort_by_key(|item| {
        ["Name", "Key", "Path"]
            .iter()
            .find_map(|name| item.get(name))
            .unwrap_or(item)
            .to_string()
    });
    items
}

#[test]
fn statuses_and_answers_agree() {
    let sandboxes = [Sandbox::as_aptly(), Sandbox::real_aptly()];
    let servers = sandboxes.each_ref().map(Server::start);
    let differences = std::cell::RefCell::new(Vec::new());
    let both = |line: &str, body: Value| {
        let [ours, theirs] = servers.each_ref().map(|server| server.send(line, &body));
        let differences = &mut *differences.borrow_mut();
        compare(
            &ours.status.into(),
            &theirs.status.into(),
            line,
            differences,
        );
        // aptly 1.5 answers null for a new snapshot, where 1.6 gives the snapshot.
        if ours.status.max(theirs.status) >= 300 || ["", "null"].contains(&theirs.text().as_str()) {
            return Value::Null;
        }
        compare(&ours.json(), &theirs.json(), line, differences);
        ours.json()
    };
    let bare = |lines: &[&str]| lines.iter().for_each(|line| drop(both(line, Value::Null)));

    bare(&[
        "GET /api/repos",
        "GET /api/files",
        "GET /api/publish",
        "GET /api/snapshots",
        "GET /api/mirrors",
        "GET /api/tasks",
    ]);
    both(
        "POST /api/repos",
        json!({"name": "main", "Comment": "a <b> & c", "DefaultComponent": null, "Unknown": 1}),
    );
    both("POST /api/repos", json!({"Name": "other"}));
    both("POST /api/repos", json!({"Comment": "no name"}));
    both(
        "PUT /api/repos/main",
        json!({"DefaultDistribution": "stable"}),
    );
    both("PUT /api/repos/absent", json!({}));

    let debs = [
        Deb::new("app", "1.0").field("Depends", "base"),
        Deb::new("app", "2.0"),
        Deb::new("base", "1:1.0").arch("all"),
    ];
    servers
        .iter()
        .for_each(|server| server.upload_debs("in", &debs));
    bare(&[
        "GET /api/files",
        "GET /api/files/in",
        "GET /api/files/absent",
        "POST /api/repos/absent/file/in",
    ]);
    bare(&[
        "POST /api/repos/other/file/in/app_2.0_amd64.deb?noRemove=1",
        "POST /api/repos/main/file/in",
        "GET /api/files",
    ]);
    bare(&[
        "DELETE /api/files/in/absent",
        "DELETE /api/files/in",
        "GET /api/repos",
        "GET /api/repos/main/packages?format=details",
    ]);
    bare(&[
        "GET /api/repos/main/packages?q=app%20(=%201.0)&withDeps=1",
        "GET /api/repos/main/packages?q=((",
    ]);
    let keys = both("GET /api/repos/main/packages?q=base", Value::Null);
    bare(&[
        &format!("GET /api/packages/{}", keys[0].as_str().unwrap()),
        "GET /api/packages/Pall%20no%201%20ff",
    ]);
    both(
        "POST /api/repos/other/packages",
        json!({"PackageRefs": keys}),
    );
    both(
        "POST /api/repos/other/packages",
        json!({"PackageRefs": ["Pall no 1 ff"]}),
    );
    both(
        "DELETE /api/repos/other/packages",
        json!({"PackageRefs": keys}),
    );

    both("POST /api/repos/main/snapshots", json!({"Name": "one"}));
    both("POST /api/repos/main/snapshots", json!({"Name": "one"}));
    both(
        "POST /api/snapshots",
        json!({"Name": "two", "Description": "picked", "SourceSnapshots": ["one"], "PackageRefs": keys}),
    );
    both("POST /api/snapshots", json!({"Name": "empty"}));
    both(
        "POST /api/snapshots",
        json!({"Name": "orphan", "SourceSnapshots": ["absent"]}),
    );
    both("PUT /api/snapshots/empty", json!({"Name": "one"}));
    both(
        "PUT /api/snapshots/empty",
        json!({"Name": "blank", "Description": "renamed"}),
    );
    bare(&[
        "GET /api/snapshots?sort=time",
        "GET /api/snapshots/one",
        "GET /api/snapshots/two/packages",
        "GET /api/snapshots/absent",
    ]);
    bare(&[
        "GET /api/snapshots/one/diff/two",
        "GET /api/snapshots/one/diff/two?onlyMatching=1",
        "DELETE /api/snapshots/one",
    ]);

    let unsigned = json!({"Skip": true});
    let local = json!({"SourceKind": "local", "Sources": [{"Name": "main"}], "Label": "ours", "Signing": unsigned});
    for prefix in ["", "/a_b__c", "/a_b__c"] {
        both(&format!("POST /api/publish{prefix}"), local.clone());
    }
    both(
        "POST /api/publish/x",
        json!({"SourceKind": "neither", "Sources": [{"Name": "main"}], "Signing": unsigned}),
    );
    both(
        "POST /api/publish/x",
        json!({"SourceKind": "local", "Sources": [{"Name": "absent"}], "Signing": unsigned}),
    );
    both(
        "POST /api/publish/x",
        json!({"SourceKind": "local", "Sources": [], "Signing": unsigned}),
    );
    let snapshot = |name| json!([{"Component": "main", "Name": name}]);
    both(
        "POST /api/publish/:.",
        json!({"SourceKind": "snapshot", "Sources": snapshot("one"), "Distribution": "frozen", "Signing": unsigned}),
    );
    both(
        "PUT /api/publish/:./frozen",
        json!({"Snapshots": snapshot("two"), "AcquireByHash": true, "Signing": unsigned}),
    );
    both(
        "PUT /api/publish/:./frozen",
        json!({"Snapshots": snapshot("absent"), "Signing": unsigned}),
    );
    both(
        "PUT /api/publish//stable",
        json!({"SkipContents": true, "Signing": unsigned}),
    );
    both(
        "PUT /api/publish/a_b__c/stable",
        json!({"Snapshots": snapshot("two"), "Signing": unsigned}),
    );
    both(
        "PUT /api/publish/absent/stable",
        json!({"Signing": unsigned}),
    );
    bare(&[
        "GET /api/publish",
        "DELETE /api/repos/main?force=1",
        "DELETE /api/snapshots/two",
    ]);
    bare(&[
        "DELETE /api/publish/a_b__c/stable",
        "DELETE /api/publish//stable",
        "DELETE /api/repos/main",
        "DELETE /api/repos/main?force=1",
    ]);

    write_upstream(&sandboxes[0].path("upstream"), &debs);
    let upstream = FileServer::serve(sandboxes[0].path("upstream"));
    let mirror = |name, distribution| json!({"Name": name, "ArchiveURL": upstream.url(), "Distribution": distribution, "IgnoreSignatures": true});
    both("POST /api/mirrors", mirror("broken", "absent"));
    both("POST /api/mirrors", mirror("up", "stable"));
    both("POST /api/mirrors/up/snapshots", json!({"Name": "early"}));
    bare(&["GET /api/mirrors/up/packages"]);
    both("PUT /api/mirrors/up", json!({"IgnoreSignatures": true}));
    both(
        "POST /api/mirrors/up/snapshots",
        json!({"Name": "mirrored"}),
    );
    both(
        "POST /api/publish/up",
        json!({"SourceKind": "snapshot", "Sources": snapshot("mirrored"), "Origin": "", "Signing": unsigned}),
    );
    bare(&[
        "GET /api/mirrors",
        "GET /api/mirrors/up/packages?q=app",
        "DELETE /api/mirrors/up?force=1",
        "GET /api/mirrors/up",
    ]);
    bare(&[
        "POST /api/db/cleanup",
        "GET /api/tasks/999",
        "GET /api/tasks/999/wait",
        "DELETE /api/tasks/999",
        "GET /api/tasks-wait",
        "POST /api/tasks-clear",
    ]);
    drop(servers);
    assert_eq!(differences.into_inner().join("\n"), "");
}
