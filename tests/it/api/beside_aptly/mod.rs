//! The same requests to aptly 1.6 and to debshelf under its name.

mod comparison;
mod oracle_routes;
mod script;

use std::fs;

use regex::Regex;

use self::comparison::Answer;
use self::script::Step;
use super::*;

#[test]
fn every_route_of_aptlys_answers_alike_or_as_the_reference_says() {
    let upstream = Upstream::start();
    let sides = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(Side::start);
    let (mut problems, mut answered) = (Vec::new(), Vec::new());
    for step in script::steps() {
        let [ours, theirs] = sides.each_ref().map(|side| side.perform(&step, &upstream));
        answered.push((step.line.clone(), theirs.status));
        for problem in comparison::problems(&step, &ours, &theirs) {
            problems.push(format!("{}: {}: {problem}", step.place, step.line));
        }
    }
    // Or their logs would bury the problems.
    drop(sides);
    problems.extend(oracle_routes::untried(&answered));
    assert!(problems.is_empty(), "\n{}", problems.join("\n"));
}

/// A signed archive, whose packages are also a flat one.
struct Upstream {
    server: FileServer,
    armored_key: String,
    _directory: tempfile::TempDir,
}

impl Upstream {
    fn start() -> Self {
        let directory = open_temp_dir();
        let root = directory.path().join("archive");
        let debs = [
            Deb::new("app", "3.0").field("Depends", "dep"),
            Deb::new("app", "4.0"),
            Deb::new("dep", "1.0").arch("all"),
        ];
        let armored_key = write_upstream(&root, &debs);
        let index = fs::read(root.join("dists/stable/main/binary-amd64/Packages")).unwrap();
        let row = format!("{} {} Packages", sha256_hex(&index), index.len());
        write_file(
            root.join("Release"),
            format!("Label: flat\nSHA256:\n {row}\n"),
        );
        write_file(root.join("Packages"), index);
        Self {
            server: FileServer::serve(root),
            armored_key,
            _directory: directory,
        }
    }
}

/// What `files:` uploads. The part before a slash only tells two files of one name apart.
fn upload(name: &str) -> (String, Vec<u8>) {
    let included = Deb::new("up", "1.0");
    let bytes = match name {
        "app_1.0_amd64.deb" => Deb::new("app", "1.0").field("Depends", "base").bytes(),
        "app_2.0_amd64.deb" => Deb::new("app", "2.0").bytes(),
        "rebuilt/app_2.0_amd64.deb" => Deb::new("app", "2.0").field("Section", "web").bytes(),
        "base_1.0_all.deb" => Deb::new("base", "1:1.0").arch("all").bytes(),
        "tool_1.0_i386.deb" => Deb::new("tool", "1.0").arch("i386").bytes(),
        "up_1.0_amd64.deb" => included.bytes(),
        "up.changes" => changes_for(&included, "up", "main").into_bytes(),
        "broken.deb" | "notes.txt" => b"Not a package.\n".to_vec(),
        _ => panic!("there is no file {name}"),
    };
    (name.rsplit('/').next().unwrap().to_owned(), bytes)
}

struct Side {
    server: Server,
    sandbox: Sandbox,
}

impl Side {
    fn start(sandbox: Sandbox) -> Self {
        sandbox.configure(json!({
            "serveInAPIMode": true,
            "enableMetricsEndpoint": true,
            "FileSystemPublishEndpoints": {"disk": {"rootDir": sandbox.path("disk")}},
        }));
        GpgKey::generate(&sandbox, "signer");
        let server = Server::start(&sandbox);
        Self { server, sandbox }
    }

    fn perform(&self, step: &Step, upstream: &Upstream) -> Answer {
        let [line, body] = [&step.line, &step.body].map(|text| self.fill_in(text, upstream));
        let mut answer = self.answer(self.send(&line, &body));
        if answer.status == 202 {
            let task = format!("GET /api/tasks/{}", answer.json().unwrap()["ID"]);
            for part in ["wait", "output", "detail", "return_value"] {
                let reply = self.send(&format!("{task}/{part}"), "");
                answer.task.push((part, self.answer(reply)));
            }
        }
        answer
    }

    fn fill_in(&self, text: &str, upstream: &Upstream) -> String {
        let placeholder = |found: &regex::Captures| match &found[1] {
            "UPSTREAM" => upstream.server.url(),
            "ARMOR" => upstream.armored_key.replace('\n', "\\n"),
            "TASK" => {
                let tasks = self.server.ok("GET /api/tasks");
                tasks.as_array().unwrap().last().unwrap()["ID"].to_string()
            }
            package => {
                let keys = self
                    .server
                    .ok(&format!("GET /api/repos/main/packages?q={package}"));
                keys[0].as_str().unwrap().to_owned()
            }
        };
        let pattern = Regex::new(r"\$\(([^)]+)\)").unwrap();
        pattern.replace_all(text, placeholder).into_owned()
    }

    fn send(&self, line: &str, body: &str) -> Reply {
        let request = self.server.request(line);
        let typed = |request: RequestBuilder, media_type: &str, body: &str| {
            request
                .header("content-type", media_type)
                .body(body.to_owned())
        };
        Reply::to(match body.split_once(':') {
            Some(("files", names)) => {
                with_files(request, &names.split(',').map(upload).collect::<Vec<_>>())
            }
            Some(("parts", fields)) => with_text_parts(request, fields),
            Some(("form", fields)) => typed(request, "application/x-www-form-urlencoded", fields),
            Some(("yaml", text)) => typed(request, "application/x-yaml", text),
            _ if body.is_empty() => request,
            _ => typed(request, "application/json", body),
        })
    }

    fn answer(&self, reply: Reply) -> Answer {
        Answer {
            status: reply.status,
            content_type: reply.header("content-type").unwrap_or_default().to_owned(),
            text: reply
                .text()
                .replace(self.sandbox.dir().to_str().unwrap(), ""),
            task: Vec::new(),
        }
    }
}
