use super::*;

#[test]
fn debshelf_publishes_its_own_package_for_apt_to_install() {
    let sandbox = Sandbox::new();
    build_packages(&sandbox);
    sandbox.generate_key();
    sandbox.ok("repo create -distribution=stable own");
    sandbox.ok("repo add own debs");
    sandbox.ok("publish repo own");
    sandbox.ok("export tree");
    let server = FileServer::serve(sandbox.path("tree"));
    let (key, url) = (sandbox.path("key.asc"), server.url());
    sandbox.write(
        "own.list",
        format!("deb [signed-by={}] {url} stable main\n", key.display()),
    );

    let machine = Machine::boot(&sandbox);
    machine.ok("cp own.list /etc/apt/sources.list.d/; apt-get update --error-on=any; apt-get install -y debshelf");
    assert_eq!(machine.ok("debshelf version"), sandbox.ok("version"));
    assert_eq!(machine.ok("dpkg --verify debshelf"), "");
    assert_contains(
        machine.ok("getent passwd debshelf"),
        ":/var/lib/debshelf:/usr/sbin/nologin",
    );
    has_a_manual_and_completions(&machine);

    // The name aptly stays with Debian's package until it is asked for.
    assert_eq!(
        machine.ok("dpkg --search /usr/bin/aptly"),
        "aptly: /usr/bin/aptly\n"
    );
    machine.ok("apt-get install -y debshelf-aptly; aptly repo create old-habits; test -d /root/.aptly/store");
    assert_contains(machine.ok("man aptly-repo-add"), "aptly-repo-add - ");

    machine.ok("runuser -u debshelf -- debshelf repo create kept; apt-get purge -y debshelf debshelf-aptly");
    machine.ok("test ! -e /etc/debshelf; test ! -e /usr/bin/debshelf; apt-get install -y debshelf");
    assert_eq!(
        machine.ok("runuser -u debshelf -- debshelf repo list -raw"),
        "kept\n"
    );
}

fn has_a_manual_and_completions(machine: &Machine) {
    assert_contains(machine.ok("man debshelf-apply"), "--dry-run");
    assert_contains(machine.ok("man debshelf"), "debshelf-publish(1)");
    assert_lacks(machine.ok("man debshelf"), "debshelf-generate");

    let bash = ". /usr/share/bash-completion/completions/debshelf; COMP_WORDS=(debshelf snapshot mer); \
                COMP_CWORD=2; _debshelf debshelf mer snapshot; echo ${COMPREPLY[@]}";
    assert_eq!(machine.ok(&format!("bash -c '{bash}'")), "merge\n");
    assert_contains(
        machine.ok("fish -c 'complete -C \"debshelf snapshot mer\"'"),
        "merge\t",
    );
    machine.ok("zsh -n /usr/share/zsh/vendor-completions/_debshelf");
    assert_eq!(
        machine.ok("zsh -fc 'autoload compinit; compinit -uD; echo $_comps[debshelf]'"),
        "_debshelf\n"
    );
}
