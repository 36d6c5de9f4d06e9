use super::*;

/// Makes a script find the sandbox's program under its name.
fn put_on_path(sandbox: &Sandbox) {
    let directory = sandbox.program().parent().unwrap();
    sandbox.set_env("PATH", format!("{}:/usr/bin:/bin", directory.display()));
}

#[test]
fn a_build_is_tested_promoted_deployed_and_rolled_back() {
    let sandbox = Sandbox::new();
    put_on_path(&sandbox);
    let release = |args: &str| {
        let mut command = sandbox.tool(contrib_path("pipeline/release"));
        command.args(args.words());
        command
    };
    release("init").ok();
    sandbox.write("archive.asc", sandbox.ok("key export"));
    let port = free_port();
    let mut server = sandbox.spawn(format!("serve -listen=127.0.0.1:{port}"));
    server.wait_for_port(port);
    let url = format!("http://127.0.0.1:{port}");

    let host = Machine::boot(&sandbox);
    sandbox.write("deploy.yml", contrib_text("pipeline/deploy.yml"));
    let deploy = |version: &str| {
        host.shell(&format!(
            "ansible-playbook -i localhost, -c local deploy.yml -e ansible_python_interpreter=/usr/bin/python3 \
             -e archive_url={url} -e archive_key=$PWD/archive.asc -e package=shop -e version={version}"
        ))
    };
    let running = || host.ok("cat /usr/share/shop/version");
    let offered = |stage: &str| {
        let apt = Apt::new().signed(format!("{url} {stage} main"), sandbox.path("archive.asc"));
        apt.update();
        apt.candidate("shop")
    };

    for version in ["1.0-1", "1.1-1", "1.2-1"] {
        Deb::new("shop", version)
            .arch("all")
            .write_as(sandbox.path("build.deb"));
        release("add build.deb").ok();
    }
    assert_eq!(
        (offered("testing"), offered("production")),
        (Some("1.2-1".to_owned()), None)
    );
    assert_contains(
        release("promote shop 2.0-1").fails().stderr,
        "testing has no shop 2.0-1",
    );

    for version in ["1.0-1", "1.1-1"] {
        release(&format!("promote shop {version}")).ok();
    }
    deploy("1.1-1").ok();
    assert_eq!(running(), "1.1-1");

    release("roll-back shop 1.1-1").ok();
    deploy("1.0-1").ok();
    assert_eq!(running(), "1.0-1");
    assert_eq!(offered("production").unwrap(), "1.0-1");
}

#[test]
fn the_script_with_a_root_for_each_environment_gives_what_aptly_gives() {
    let [ours, theirs] = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(|sandbox| {
        put_on_path(&sandbox);
        let key = GpgKey::generate(&sandbox, "archive");
        let script = |args: &str| {
            sandbox
                .tool(contrib_path("pipeline/aptly-per-environment"))
                .args(args.words())
                .ok()
        };
        let client = |environment: &str| {
            let public = sandbox.path(format!("srv/{environment}/public"));
            let apt = Apt::new().signed(
                format!("file:{} {environment} main", public.display()),
                &key.keyring,
            );
            apt.update();
            apt
        };
        script("srv production");
        for deb in [
            Deb::new("shop", "1"),
            Deb::new("shop", "2"),
            Deb::new("theme", "1").arch("all"),
        ] {
            script(&format!(
                "srv staging {}",
                deb.write(sandbox.path("builds")).display()
            ));
        }
        assert_eq!(client("production").candidate("shop"), None);
        let staging = client("staging");
        staging.install("shop theme");
        assert_eq!(staging.installed_version("shop").unwrap(), "2");
        read_tree(sandbox.path("srv/staging/public"))
            .into_keys()
            .collect::<Vec<_>>()
    });
    assert_eq!(ours, theirs);
}
