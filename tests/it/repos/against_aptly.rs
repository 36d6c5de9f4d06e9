//! The same commands through aptly 1.6 and through debshelf under aptly's name.

use regex::Regex;

use super::*;

const OLD: [&str; 7] = [
    "app 1.0; Depends: libz (>= 1.0), mta | sendmail; Recommends: app-doc; Suggests: editor",
    "app 1.0 i386; Depends: libz (>= 1.0)",
    "app-doc 1.0 all; Source: app; Section: doc",
    "libz 1.0; Source: zlib (1.0-1); Priority: required",
    "libz 0.9",
    "postbox 2; Provides: mta; Description: mail <&> \"more\"\n First.\n .\n  Indented.",
    "retired 1",
];

const NEW: [&str; 6] = [
    "app 2.0; Depends: libz (>= 1.1), helper",
    "app 2.0~rc1; Depends: libz (>= 1.0)",
    "app 2.0 arm64",
    "helper 1 all; Depends: left | right, gone (<< 2)",
    "left 1",
    "libz 1.1",
];

struct Pair {
    aptly: Sandbox,
    ours: Sandbox,
}

impl Pair {
    fn empty() -> Self {
        Self {
            aptly: Sandbox::real_aptly(),
            ours: Sandbox::as_aptly(),
        }
    }

    /// With the repos and snapshots `old` and `new`.
    fn filled() -> Self {
        let pair = Self::empty();
        for sandbox in [&pair.aptly, &pair.ours] {
            make_snapshot(sandbox, "old", &OLD);
            make_snapshot(sandbox, "new", &NEW);
        }
        pair
    }

    /// Compares exit codes, and the output of the commands that only read.
    #[track_caller]
    fn run(&self, commands: &[&str]) {
        let time = Regex::new(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?").unwrap();
        for &command in commands {
            let [expected, found] = [&self.aptly, &self.ours].map(|sandbox| {
                let outcome = sandbox.run(command);
                let stdout = outcome
                    .stdout
                    .replace(sandbox.root().to_str().unwrap(), "ROOT");
                Outcome {
                    stdout: time.replace_all(&stdout, "TIME").into_owned(),
                    ..outcome
                }
            });
            assert_eq!(
                found.code, expected.code,
                "{command}\n{}{}",
                found.stderr, expected.stderr
            );
            let verb = command.split(' ').nth(1).unwrap();
            if found.code == 0 && ["list", "show", "search", "diff", "verify"].contains(&verb) {
                assert_eq!(found.stdout, expected.stdout, "{command}");
            }
        }
    }
}

#[test]
fn repo_records() {
    let pair = Pair::empty();
    for sandbox in [&pair.aptly, &pair.ours] {
        sandbox.write("rules.json", r#"{"groups": {"all": ["21DBB89C16DB3E6D"]}, "rules": [{"condition": "Source (a)", "allow": ["all"]}]}"#);
    }
    pair.run(&[
        "repo list",
        "repo list -raw",
        "repo list -json",
        "repo create a",
        "repo create a",
        "repo create -comment='<b> & é' -distribution=sid -component=contrib a-b",
        "repo create -uploaders-file=rules.json B",
        "repo create c from",
        "repo create c from snapshot absent",
        "repo list",
        "repo list -raw",
        "repo list -json",
        "repo show -with-packages a-b",
        "repo show -json a-b",
        "repo show B",
        "repo show absent",
        "repo edit -comment= -component=other a-b",
        "repo edit -uploaders-file= B",
        "repo edit -comment=x absent",
        "repo show B",
        "repo rename a a",
        "repo rename a B",
        "repo rename absent d",
        "repo rename a-b d",
        "repo show d",
        "repo drop a",
        "repo drop a",
        "repo list",
    ]);
}

#[test]
fn packages_between_repos() {
    Pair::filled().run(&[
        "repo show -with-packages old",
        "repo show -json -with-packages old",
        "repo create work from snapshot old",
        "repo remove -dry-run work app",
        "repo remove work absent",
        "repo remove work",
        "repo remove work 'libz ('",
        "repo remove work mta 'libz (<< 1)' app_1.0_i386",
        "repo search work",
        "repo copy -dry-run new work Name",
        "repo copy new new app",
        "repo copy absent work app",
        "repo import new work app",
        "repo copy -with-deps new work 'app (= 2.0~rc1)'",
        "repo search work",
        "repo move -with-deps new work 'app (= 2.0) {amd64}'",
        "repo search work",
        "repo search new",
        "repo drop new",
        "repo drop -force new",
        "snapshot show -json new",
    ]);
}

#[test]
fn searches_and_templates() {
    let pair = Pair::filled();
    for sandbox in [&pair.aptly, &pair.ours] {
        let dsc = SourcePackage::new("zlib", "1.0-1").write(sandbox.mkdir("source"));
        sandbox.ok(["repo", "add", "old", dsc.to_str().unwrap()]);
    }
    pair.run(&[
        "package search",
        "package search absent",
        "package search 'Name (~ ^app), !$Architecture (amd64)'",
        "package search '$Source (app) | Priority (required) | $PackageType (source)'",
        "package search '$SourceVersion (1.0-1) | Version (>> 2.0)'",
        "package search 'app (% 2*) {arm64} | mta'",
        "package show absent",
        "package show -with-files postbox",
        "package show zlib",
        "package show -with-references left",
        "repo search -with-deps old 'app {amd64}'",
        "repo search -with-deps -architectures=i386 old app",
        "repo search -with-deps -dep-follow-recommends -dep-follow-source old app",
        "repo search -with-deps -dep-follow-all-variants old app",
        "snapshot search old 'Depends (% *libz*)'",
        "snapshot search absent",
        "repo search -format='{{.Key}}|{{.ShortKey}}|{{.FilesHash}}|{{.Depends}}|{{.Files}}' old",
        "repo search -format='{{range $name, $value := .}}{{$name}}={{$value}};{{end}}' old",
        r#"repo search -format='{{printf "%-9s|%q" .Package (index . "Pre-Depends")}} {{len .Version}}' old"#,
        r#"repo search -format='{{if eq .Section "doc" "x"}}doc{{else if .Source}}src{{end -}} !' old"#,
        r#"repo search -format='{{with .Provides}}{{. | html}}{{end}}{{or .Source .Package}}' old"#,
        r#"repo search -format='{{if eq .Source "app"}}yes{{end}} {{if ne .Absent "x"}}no{{end}}' old"#,
    ]);
}

#[test]
fn snapshot_records() {
    Pair::empty().run(&["snapshot list", "snapshot list -raw", "snapshot list -json"]);
    Pair::filled().run(&[
        "snapshot create none empty",
        "snapshot create none empty",
        "snapshot create other from repo absent",
        "snapshot create other from mirror absent",
        "snapshot create other from",
        "snapshot merge old-new old new",
        "snapshot list",
        "snapshot list -json",
        "snapshot list -raw -sort=time",
        "snapshot list -sort=size",
        "snapshot show -with-packages none",
        "snapshot show -json -with-packages none",
        "snapshot show -with-packages old",
        "snapshot show -json -with-packages old",
        "snapshot show -json old-new",
        "snapshot rename old old",
        "snapshot rename old new",
        "snapshot rename old older",
        "snapshot drop older",
        "snapshot drop -force older",
        "snapshot show old-new",
    ]);
}

#[test]
fn snapshots_from_snapshots() {
    let pair = Pair::filled();
    for command in [
        "snapshot filter old made 'Priority (required)' retired",
        "snapshot filter -with-deps new made helper",
        "snapshot merge made old",
        "snapshot merge -latest made new old",
        "snapshot merge -no-remove made new old",
        "snapshot merge -no-remove -latest made new old",
        "snapshot pull old new made app",
        "snapshot pull -no-deps old new made app left",
        "snapshot pull -no-remove -all-matches old new made app",
        "snapshot pull -architectures=arm64 old new made app",
        "snapshot pull -dry-run old new made app",
        "snapshot pull old new new app",
    ] {
        pair.run(&[
            command,
            "snapshot show -with-packages made",
            "snapshot diff old made",
            "snapshot drop made",
        ]);
    }
}

#[test]
fn diff_and_verify() {
    Pair::filled().run(&[
        "snapshot create none empty",
        "snapshot diff old old",
        "snapshot diff old new",
        "snapshot diff -only-matching new old",
        "snapshot diff -only-matching none old",
        "snapshot diff old absent",
        "snapshot verify old",
        "snapshot verify -architectures=amd64 old",
        "snapshot verify -architectures=amd64 -dep-follow-suggests -dep-follow-source -dep-follow-all-variants old",
        "snapshot verify new",
        "snapshot verify new old",
        "snapshot verify none",
        "snapshot verify new absent",
    ]);
}
