//! Starts the object stores that `tests/install-object-stores` installs, on loopback only. Those
//! that are slow to start do so once, and each function gives the port.

use std::net::{Ipv4Addr, TcpStream};
use std::process::Stdio;
use std::sync::OnceLock;

use super::servers::SECRET;
use super::*;

/// The access keys that S3 knows. All have [`SECRET`].
const IDENTITIES: [&str; 4] = ["tester", "from-file", "from-variable", "from-process"];

fn program(path: &str) -> String {
    let path = installed(&format!("object-stores/{path}"));
    shlex::try_quote(path.to_str().unwrap())
        .unwrap()
        .into_owned()
}

/// Runs `command` until the test program ends, however it does: a shell waits for the end of a
/// pipe from it, and then clears up. The command can use `$PWD`, which holds `files`.
fn run_for_all_tests(command: &str, files: &[(&str, &str)], port: u16, sockets: &[String]) -> u16 {
    let directory = open_temp_dir().keep();
    for (name, text) in files {
        write_file(directory.join(name), text);
    }
    let script = format!(
        r#"trap '' INT; {command} >log 2>&1 & read -r _; kill -KILL $!; wait; rm -rf "$PWD" "$@""#
    );
    let mut shell = tool("sh");
    shell.args(["-c", &script, "sh"]).args(sockets);
    shell.current_dir(&directory).env("HOME", &directory);
    shell
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    std::mem::forget(shell.spawn().unwrap());
    let what = format!("a listener; see {}/log", directory.display());
    wait_for(&what, || {
        TcpStream::connect((Ipv4Addr::LOCALHOST, port)).ok()
    });
    port
}

/// It checks signatures, and lets anyone read.
pub fn seaweedfs() -> u16 {
    static PORT: OnceLock<u16> = OnceLock::new();
    *PORT.get_or_init(|| {
        let keys = IDENTITIES.map(|id| json!({"accessKey": id, "secretKey": SECRET}));
        let identities = json!({"identities": [
            {"name": "anonymous", "actions": ["Read"]},
            {"name": "owner", "actions": ["Admin", "Read", "Write", "List"], "credentials": keys},
        ]});
        let (port, mut flags, mut sockets) = (free_port(), String::new(), Vec::new());
        for part in ["master", "volume", "filer", "s3"] {
            let (http, grpc) = (if part == "s3" { port } else { free_port() }, free_port());
            flags += &format!(" -{part}.port={http} -{part}.port.grpc={grpc}");
            sockets.push(format!("/tmp/seaweedfs-{part}-grpc-{grpc}.sock"));
        }
        let command = format!(
            "{} server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
             -master.peers=none -master.electionTimeout=200ms -master.volumeSizeLimitMB=1024 \
             -volume.max=1000 -volume.minFreeSpace=0 -filer.localSocket=filer.sock \
             -s3 -s3.config=s3.json -s3.domainName=s3.localhost -s3.localSocket=s3.sock \
             -s3.port.iceberg=0 {flags}",
            program("bin/weed")
        );
        // By default each new bucket gets seven volumes, which takes seconds.
        let growth = "[master.volume_growth]\ncopy_1 = 1\n";
        let files = [
            ("s3.json", &*identities.to_string()),
            ("master.toml", growth),
        ];
        run_for_all_tests(&command, &files, port, &sockets)
    })
}

pub fn azurite() -> u16 {
    static PORT: OnceLock<u16> = OnceLock::new();
    *PORT.get_or_init(|| {
        let port = free_port();
        let command = format!(
            "AZURITE_ACCOUNTS=tester:{SECRET} {} --blobHost 127.0.0.1 --blobPort {port} \
             --inMemoryPersistence --disableTelemetry --silent",
            program("node/node_modules/.bin/azurite-blob")
        );
        run_for_all_tests(&command, &[], port, &[])
    })
}

pub fn swift() -> u16 {
    static PORT: OnceLock<u16> = OnceLock::new();
    *PORT.get_or_init(|| {
        let (port, cache_port) = (free_port(), free_port());
        let memcached = program("memcached/usr/bin/memcached");
        let cache = format!("{memcached} -u nobody -l 127.0.0.1 -p {cache_port} -U 0");
        run_for_all_tests(&cache, &[], cache_port, &[]);
        let command = format!(r#"/usr/bin/python3 server.py "$PWD" {port} {cache_port} {SECRET}"#);
        run_for_all_tests(
            &command,
            &[("server.py", include_str!("swift_server.py"))],
            port,
            &[],
        )
    })
}

/// One for each test, since it has to know the `url` of the proxy before it.
pub fn fake_gcs_server(port: u16, url: &str) -> Background {
    let args = format!(
        "-scheme http -host 127.0.0.1 -port {port} -backend memory -log-level error \
         -public-host 127.0.0.1:{port} -external-url {url}"
    );
    let mut command = tool(installed("object-stores/bin/fake-gcs-server"));
    let mut process = Background::spawn(command.args(args.words()).env("NO_GCE_CHECK", "true"));
    process.wait_for_port(port);
    process
}
