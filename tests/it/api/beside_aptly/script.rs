//! The files in `requests/`, which run in the order of their names against the same two servers.
//!
//! A request is a method, a path and perhaps a body. A body is JSON unless it starts with `form:`,
//! `parts:` (a multipart form), `files:` or `yaml:`. `$(UPSTREAM)` is the URL of an archive,
//! `$(ARMOR)` its key, `$(TASK)` the latest task, and `$(QUERY)` the key of a package in `main`.
//!
//! Answers must agree, and our error must hold all of aptly's. Indented lines say otherwise:
//!
//! | line | meaning |
//! | --- | --- |
//! | `both PHRASE` | The errors need only share this phrase |
//! | `differs STATUS CASE` | We answer otherwise, with this status, as `docs/api.md` says under CASE |
//! | `holds TEXT` | Our answer holds this |

use std::fs;
use std::path::Path;

#[derive(Default)]
pub struct Step {
    /// The file and the line number.
    pub place: String,
    /// The method and the path.
    pub line: String,
    pub body: String,
    pub phrase: Option<String>,
    pub difference: Option<Difference>,
    pub holds: Vec<String>,
}

pub struct Difference {
    pub status: u16,
    pub case: String,
}

pub fn steps() -> Vec<Step> {
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/api/beside_aptly");
    let entries = fs::read_dir(here.join("requests")).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files.iter().flat_map(|file| read(file)).collect()
}

fn read(file: &Path) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for (index, text) in fs::read_to_string(file).unwrap().lines().enumerate() {
        if let Some(note) = text.strip_prefix("  ") {
            steps.last_mut().unwrap().annotate(note);
        } else if !text.is_empty() && !text.starts_with('#') {
            let words: Vec<&str> = text.splitn(3, ' ').collect();
            steps.push(Step {
                place: format!("{}:{}", file.file_name().unwrap().display(), index + 1),
                line: words[..2].join(" "),
                body: words[2..].concat(),
                ..Step::default()
            });
        }
    }
    steps
}

impl Step {
    fn annotate(&mut self, note: &str) {
        match note.split_once(' ').unwrap() {
            ("both", phrase) => self.phrase = Some(phrase.to_owned()),
            ("holds", text) => self.holds.push(text.to_owned()),
            ("differs", rest) => {
                let (status, case) = rest.split_once(' ').unwrap();
                self.difference = Some(Difference {
                    status: status.parse().unwrap(),
                    case: case.to_owned(),
                });
            }
            _ => panic!("{}: cannot read {note:?}", self.place),
        }
    }

    /// Without the method and the query.
    pub fn path(&self) -> &str {
        self.line.split([' ', '?']).nth(1).unwrap()
    }
}
