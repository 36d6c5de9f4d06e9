//! What is refused, what passes, and what a refusal says.

use super::*;

#[test]
fn a_refusal_leads_from_the_package_to_what_is_missing() {
    let sandbox = gated(&["base 1"]);
    let specs = [
        "app 1; Depends: base, lib (>= 2)",
        "lib 2; Pre-Depends: gone | lost",
    ];
    add(&sandbox, "main", &specs);
    let said = refused(&sandbox, "publish update stable");
    assert_contains(
        &said,
        "2 packages are at fault
  lib_2_amd64 cannot be installed on amd64:
    lib_2_amd64 depends on gone | lost, which are all missing
  app_1_amd64 cannot be installed on amd64:
    app_1_amd64 depends on lib (>= 2)
    lib_2_amd64 depends on gone | lost, which are all missing
hint: ",
    );
    let asked = sandbox.fails("publish check stable");
    assert_contains(asked.stdout, "app_1_amd64 depends on lib (>= 2)\n");
    assert_eq!(asked.code, 1);

    add(&sandbox, "main", &["other 1; Provides: lost"]);
    assert_eq!(sandbox.ok("publish check stable"), "./stable passes.\n");
    assert_eq!(offered(&sandbox), "base_1");
    sandbox.ok("publish update stable");
    client(&sandbox).install("app");
}

#[test]
fn a_conflict_is_told_from_both_of_its_sides() {
    let sandbox = gated(&["one 1; Depends: old", "two 1; Breaks: old (<< 2)", "old 1"]);
    add(&sandbox, "main", &["app 1; Depends: one, two"]);
    assert_eq!(
        check(&sandbox, "stable")["Faults"][0]["Chain"],
        json!([
            "app_1_amd64 depends on one",
            "one_1_amd64 depends on old",
            "app_1_amd64 depends on two",
            "two_1_amd64 breaks old (<< 2), and so excludes old_1_amd64",
        ])
    );
}

#[test]
fn a_first_publish_is_judged_whole_and_old_faults_pass() {
    let sandbox = root();
    let specs = [
        "broken 1; Depends: gone",
        "core 1; Essential: yes; Depends: gone",
    ];
    add(&sandbox, "main", &specs);
    let said = sandbox.fails("publish repo -gate=installable main").stderr;
    assert_contains(said, "core_1_amd64 depends on gone, which is missing");
    assert_eq!(sandbox.ok("publish list -raw"), "");

    sandbox.ok("publish repo main");
    add(&sandbox, "main", &["fine 1"]);
    sandbox.ok("publish update -gate=installable stable");
    assert_contains(
        sandbox.ok("publish check stable"),
        "Old faults, which pass:\n  broken_1_amd64",
    );
    assert_eq!(sandbox.fails("publish check -all stable").code, 1);

    add(&sandbox, "main", &["broken 2; Depends: gone"]);
    let said = refused(&sandbox, "publish update stable");
    assert_contains(said, "1 package is at fault\n  broken_2_amd64");
}

#[test]
fn removals_retention_and_rollbacks_are_judged() {
    let sandbox = gated(&["top 1; Depends: app", "app 1; Depends: lib (<< 2)", "lib 1"]);
    sandbox.ok("repo edit -keep=1 main");
    add(&sandbox, "main", &["lib 2"]);
    let said = refused(&sandbox, "publish update stable");
    assert_contains(&said, "top_1_amd64 could no longer be installed on amd64");
    assert_contains(
        &said,
        "depends on lib (<< 2), and lib_1_amd64 would not be there",
    );

    let forced = sandbox.run("publish update -force-gate stable");
    assert_contains(forced.stderr, "the gate was overridden");
    assert_eq!(offered(&sandbox), "app_1 lib_2 top_1");
    let log = sandbox.ok("log");
    assert_contains(&log, "the gate of ./stable refuses this");
    assert_contains(
        &log,
        "-force-gate: app_1_amd64 could no longer be installed",
    );
    add(&sandbox, "main", &["app 2; Depends: lib"]);
    sandbox.ok("publish update stable");
    refused(&sandbox, "publish rollback stable");
    sandbox.ok("publish rollback -to=1 stable");

    sandbox.ok("publish update stable");
    sandbox.ok("repo remove main lib");
    refused(&sandbox, "publish update stable");
    sandbox.ok("publish update -gate=off stable");
    assert_eq!(offered(&sandbox), "app_2 top_1");
}

#[test]
fn an_essential_package_can_break_what_does_not_depend_on_it() {
    let sandbox = gated(&["app 1"]);
    add(
        &sandbox,
        "main",
        &["core 1; Essential: yes; Conflicts: app"],
    );
    let said = refused(&sandbox, "publish update stable");
    assert_contains(&said, "app_1_amd64 could no longer be installed");
    assert_contains(&said, "core_1_amd64 is essential");
}

#[test]
fn each_architecture_and_variant_is_judged_alone() {
    let sandbox = gated(&["tool 1 all; Depends: lib", "lib 1"]);
    add(&sandbox, "main", &["other 1 arm64; Depends: gone"]);
    sandbox.ok("publish update stable");
    let said = refused(&sandbox, "publish update -architectures=amd64,arm64 stable");
    assert_contains(&said, "tool_1_all cannot be installed on arm64:");
    assert_contains(&said, "depends on lib, but there is only lib_1_amd64");

    sandbox.ok("publish update -architectures=amd64,amd64v3 stable");
    add(
        &sandbox,
        "main",
        &["lib 1; Architecture-Variant: amd64v3; Depends: gone"],
    );
    let said = refused(&sandbox, "publish update stable");
    assert_contains(said, "tool_1_all could no longer be installed on amd64v3:");
}

#[test]
fn components_are_one_archive() {
    let sandbox = root();
    sandbox.ok("repo create extra");
    add(&sandbox, "main", &["app 1; Depends: lib"]);
    add(&sandbox, "extra", &["lib 1", "broken 1; Depends: gone"]);
    sandbox.ok("publish repo -distribution=stable -component=main,extra main extra");
    sandbox.ok("publish update -gate=installable stable");
    let said = refused(&sandbox, "publish remove -component=extra stable .");
    assert_contains(said, "app_1_amd64 could no longer be installed");

    sandbox.ok("repo move extra main broken lib");
    sandbox.ok("publish update stable");
    assert_eq!(offered(&sandbox), "app_1 broken_1 lib_1");
}

#[test]
fn mistaken_settings_are_named() {
    let sandbox = gated(&["app 1"]);
    for (flags, said) in [
        ("-gate=yes", "either installable or off"),
        ("-gate-base=bookworm", "write mirror:NAME"),
        ("-gate-base=mirror:bookworm", "bookworm"),
        ("-gate=off -gate-base=repo:main", "-gate=installable"),
    ] {
        let outcome = sandbox.fails(format!("publish update {flags} stable"));
        assert_contains(outcome.stderr, said);
    }
    assert_contains(sandbox.ok("publish show stable"), "Gate: installable\n");
}

#[test]
fn the_keyring_package_can_be_depended_on() {
    let sandbox = Sandbox::new().with_config(json!({"exportPublic": true}));
    sandbox.configure(json!({"baseUrl": "http://apt.example.org"}));
    sandbox.generate_key();
    sandbox.ok("repo create -distribution=stable main");
    add(&sandbox, "main", &["app 1; Depends: acme-archive-keyring"]);
    sandbox.ok("publish repo -gate=installable -keyring-package=acme-archive-keyring main");
    assert_eq!(check(&sandbox, "-all stable")["Passes"], true);
    let said = refused(&sandbox, "publish update -keyring-package= stable");
    assert_contains(said, "app_1_amd64 could no longer be installed");
}
