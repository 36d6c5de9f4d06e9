//! TLS in the listeners, with apt and dput.

use std::io::{Read, Write};
use std::net::TcpStream;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::*;

/// Writes `NAME-ca.pem`, and a certificate of that authority for this machine in `NAME.pem`, with
/// its key in `NAME.key`.
fn issue(sandbox: &Sandbox, name: &str) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, name);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let server = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    let server = server.signed_by(&key, &authority).unwrap();
    sandbox.write(format!("{name}-ca.pem"), authority.pem());
    sandbox.write(format!("{name}.pem"), server.pem() + &authority.pem());
    sandbox.write(format!("{name}.key"), key.serialize_pem());
}

/// The body, or `None` if curl does not get one under that authority.
fn fetch(sandbox: &Sandbox, authority: &str, url: &str) -> Option<String> {
    let mut curl = sandbox.tool("curl");
    let authority = format!("{authority}-ca.pem");
    curl.args([
        "--silent",
        "--fail",
        "--noproxy",
        "*",
        "--cacert",
        &authority,
        url,
    ]);
    let output = curl.output().unwrap();
    (output.status.success()).then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

#[test]
fn dput_uploads_and_apt_installs_over_tls_with_their_passwords() {
    let sandbox = Sandbox::new();
    sandbox.generate_key();
    issue(&sandbox, "site");
    publish(&sandbox, "main", "", "acme");
    sandbox.configure(json!({
        "daemon": {
            "listen": ["127.0.0.1:0"], "metrics_listen": ["127.0.0.1:0"],
            "tls_cert": "site.pem", "tls_key": "site.key",
        },
        "api": {"listen": ["127.0.0.1:0"], "private_prefixes": ["acme"]},
    }));
    let ci = token(&sandbox, "ci", "upload:main,publish:acme/stable");
    let customer = token(&sandbox, "customer", "download:acme");
    let mut up = sandbox.spawn("up");
    let [files, api, metrics] = ["Serving on ", "Serving the API on ", "Serving metrics on "]
        .map(|start| up.wait_for_rest(start));
    let host = |url: &str| url.strip_prefix("https://").unwrap().to_owned();
    assert!(
        fetch(
            &sandbox,
            "site",
            &format!("https://{}/metrics", host(&metrics))
        )
        .is_some()
    );

    // Larger than the sockets' buffers, in both directions.
    let mut noise = vec![0; 6 << 20];
    rand::RngCore::fill_bytes(&mut seeded_rng(1), &mut noise);
    let deb = Deb::new("big", "1.0").file("usr/share/big/noise", noise);
    let tree = Tree::from([(deb.file_name(), deb.bytes())]);
    sandbox.write(deb.file_name(), &tree[&deb.file_name()]);
    let changes = format!(
        "Format: 1.8\nSource: big\nBinary: big\nArchitecture: amd64\nVersion: 1.0\n\
         Distribution: stable\nMaintainer: Packager <packager@example.org>\n{}",
        checksum_fields(&tree, "utils optional ")
    );
    sandbox.write("big_1.0_amd64.changes", changes);
    let settings = format!(
        "[DEFAULT]\nhash = md5\nallow_unsigned_uploads = 1\nrun_lintian = 0\nrun_dinstall = 0\n\
         check_version = 0\npost_upload_command =\npre_upload_command =\nallowed_distributions = .*\n\
         progress_indicator = 0\n\
         [shelf]\nmethod = https\nfqdn = {}\nincoming = /api/files/incoming\nlogin = ci\n",
        host(&api)
    );
    sandbox.write("dput.cf", settings);
    // Without a terminal, dput reads the password from its input.
    let password = std::fs::File::open(sandbox.write("password", format!("{ci}\n"))).unwrap();
    let mut dput = sandbox.tool("setsid");
    dput.args("--wait dput -c dput.cf --unchecked shelf big_1.0_amd64.changes".split(' '));
    dput.env("SSL_CERT_FILE", sandbox.path("site-ca.pem"));
    dput.env("USER", "ci").stdin(password).ok();
    for (method, path) in [
        (
            "POST",
            "repos/main/include/incoming?acceptUnsigned=1&ignoreSignature=1",
        ),
        ("PUT", "publish/acme/stable"),
    ] {
        let mut curl = sandbox.tool("curl");
        curl.args(["-fsS", "--cacert", "site-ca.pem", "-X", method]);
        curl.args(["-u", &format!("ci:{ci}"), &format!("{api}/api/{path}")])
            .ok();
    }

    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed(format!("{files}/acme stable main"), sandbox.path("key.asc"));
        let authority = sandbox.path("site-ca.pem");
        let apt = apt.option("Acquire::https::CaInfo", authority.to_str().unwrap());
        // An entry without a scheme is sent over HTTPS alone.
        let apt = with_password(apt, &host(&files), &customer);
        apt.update();
        assert!(apt.download("big") == tree[&deb.file_name()]);
    }
    assert!(up.stop().success());
}

#[test]
fn sighup_takes_a_renewed_certificate_and_keeps_the_old_over_a_broken_one() {
    let sandbox = Sandbox::new();
    publish(&sandbox, "main", "-skip-signing", ".");
    let install = |certificate: &str, key: &str| {
        sandbox.write("live.pem", sandbox.read(format!("{certificate}.pem")));
        sandbox.write("live.key", sandbox.read(format!("{key}.key")));
    };
    issue(&sandbox, "old");
    issue(&sandbox, "new");
    install("old", "old");
    let plain = format!("http://127.0.0.1:{}", free_port());
    let flags = "-tls-cert=live.pem -tls-key=live.key";
    let mut server = sandbox.spawn(format!("serve {flags} -listen=127.0.0.1:0 -listen={plain}"));
    let url = server.served_url();
    let host = url.strip_prefix("https://").unwrap();
    let release = format!("{url}/dists/stable/Release");
    let trusted = || ["old", "new"].map(|name| fetch(&sandbox, name, &release).is_some());
    // A client that never starts its handshake keeps no other waiting, nor the stop.
    let _silent = TcpStream::connect(host).unwrap();
    assert_eq!(trusted(), [true, false]);
    assert_eq!(
        http_get(format!("{plain}/dists/stable/Release")).status,
        200
    );
    let mistaken = http_get(format!("http://{host}/dists/stable/Release"));
    assert_eq!(mistaken.status, 400);
    assert_contains(mistaken.text(), "https://");
    let mut garbled = TcpStream::connect(host).unwrap();
    garbled
        .write_all(&[0x16, 3, 1, 0, 2, 0xff, 0xff, 0, 0, 0, 0, 0])
        .unwrap();
    garbled.read_to_end(&mut Vec::new()).ok();

    install("new", "old");
    reload(&mut server, "is not that of the first certificate");
    assert_eq!(trusted(), [true, false]);
    install("new", "new");
    reload(&mut server, "reloaded the config");
    assert_eq!(trusted(), [false, true]);
    assert!(server.stop().success());
    assert_lacks(server.log(), "have not finished");
}

#[test]
fn a_reload_turns_tls_on_for_an_open_port() {
    let listen = json!(["127.0.0.1:0"]);
    let sandbox = Sandbox::new().with_config(json!({"daemon": {"listen": listen}}));
    issue(&sandbox, "site");
    // One file for both, as some editors save it.
    let both = sandbox.read("site.key") + &sandbox.read("site.pem");
    sandbox.write(
        "both.pem",
        format!("\u{feff}{}", both.replace('\n', "\r\n")),
    );
    let mut up = sandbox.spawn("up");
    let url = up.served_url();
    assert_eq!(http_get(&url).status, 200);
    let daemon = json!({"listen": listen, "tls_cert": "both.pem", "tls_key": "both.pem"});
    sandbox.configure(json!({ "daemon": daemon }));
    reload(&mut up, "reloaded the config");
    assert_eq!(http_get(&url).status, 400);
    assert!(fetch(&sandbox, "site", &url.replace("http:", "https:")).is_some());
}

#[test]
fn a_certificate_that_cannot_be_used_stops_the_start_with_its_cause() {
    let sandbox = Sandbox::new();
    issue(&sandbox, "site");
    let key = sandbox.read("site.key");
    sandbox.write("cut.key", &key[..100]);
    sandbox.write(
        "locked.key",
        key.replace("PRIVATE KEY", "ENCRYPTED PRIVATE KEY"),
    );
    for (flags, cause) in [
        ("-listen=https://127.0.0.1:0", "needs a certificate"),
        ("-tls-cert=site.pem", "tls-key"),
        ("-tls-cert=absent.pem -tls-key=site.key", "absent.pem"),
        (
            "-tls-cert=site.key -tls-key=site.pem",
            "holds no certificate",
        ),
        (
            "-tls-cert=site.pem -tls-key=site.pem",
            "holds no private key",
        ),
        ("-tls-cert=site.pem -tls-key=cut.key", "cut short"),
        ("-tls-cert=site.pem -tls-key=locked.key", "is encrypted"),
    ] {
        let refused = sandbox.fails(format!("serve -listen=127.0.0.1:0 {flags}"));
        assert_contains(&refused.stderr, cause);
        assert_lacks(&refused.stderr, key.lines().nth(1).unwrap());
    }
    sandbox.configure(json!({"daemon": {"tls_cert": "site.pem"}}));
    assert_contains(
        sandbox.fails("serve -listen=127.0.0.1:0").stderr,
        "daemon.tls_key is not",
    );
}
