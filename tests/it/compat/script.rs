//! Random commands. Most name things that exist; the rest try the refusals.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::fixture::{Fixture, NAMES};
use crate::support::*;

/// What there is, by the reference's own lists.
#[derive(Default)]
pub struct Inventory {
    pub repos: Vec<String>,
    pub mirrors: Vec<String>,
    pub snapshots: Vec<String>,
    /// `DISTRIBUTION PREFIX`, as commands take them.
    pub publications: Vec<String>,
}

impl Inventory {
    pub fn of(sandbox: &Sandbox) -> Self {
        let mut inventory = Self::default();
        for kind in ["repo", "mirror", "snapshot", "publish"] {
            inventory.refresh(sandbox, kind);
        }
        inventory
    }

    pub fn refresh(&mut self, sandbox: &Sandbox, kind: &str) {
        let names = sandbox.lines([kind, "list", "-raw"]);
        match kind {
            "repo" => self.repos = names,
            "mirror" => self.mirrors = names,
            "snapshot" => self.snapshots = names,
            _ => {
                let places = names.iter().filter_map(|line| line.split_once(' '));
                self.publications = places
                    .map(|(prefix, name)| format!("{name} {prefix}"))
                    .collect();
            }
        }
    }

    /// Commands that between them show all of it.
    pub fn listings(&self) -> Vec<String> {
        let mut commands = vec![
            "package search".to_owned(),
            "package show -with-references Name".to_owned(),
        ];
        for (kind, names) in [
            ("repo", &self.repos),
            ("mirror", &self.mirrors),
            ("snapshot", &self.snapshots),
        ] {
            commands.extend(["", "-raw", "-json"].map(|flag| format!("{kind} list {flag}")));
            for name in names {
                commands.extend(
                    ["", "-json"].map(|flag| format!("{kind} show -with-packages {flag} {name}")),
                );
            }
        }
        commands.push("snapshot list -sort=time -raw".into());
        commands.extend(["", "-raw", "-json"].map(|flag| format!("publish list {flag}")));
        for place in &self.publications {
            commands.extend(["", "-json"].map(|flag| format!("publish show {flag} {place}")));
        }
        commands
    }
}

pub struct Script<'a> {
    pub rng: StdRng,
    pub fixture: &'a Fixture,
    pub inventory: Inventory,
}

impl Script<'_> {
    pub fn next_command(&mut self) -> String {
        match self.rng.gen_range(0..100) {
            _ if self.inventory.repos.is_empty() => format!("repo create {}", self.fresh("r")),
            0..25 => self.repo_command(),
            25..34 => self.mirror_command(),
            34..56 => self.snapshot_command(),
            56..74 => self.publish_command(),
            74..76 => format!("db cleanup {}", self.flags(&["-dry-run"])),
            _ => self.reading_command(),
        }
    }

    fn repo_command(&mut self) -> String {
        let (repo, other) = (self.repo(), self.repo());
        let settings = self.flags(&[
            "-comment='a <comment>'",
            "-distribution=sid",
            "-component=contrib",
        ]);
        let moving = self.flags(&["-with-deps", "-dry-run", "-architectures=amd64"]);
        let replace = self.flags(&["-force-replace"]);
        match self.rng.gen_range(0..16) {
            0 | 1 => format!("repo create {settings} {}", self.fresh("r")),
            2 => format!(
                "repo create {settings} {} from snapshot {}",
                self.fresh("r"),
                self.snapshot()
            ),
            3 => format!("repo edit {settings} {repo}"),
            4..7 => {
                let files = self.fixture.files.choose_multiple(&mut self.rng, 5);
                let files: Vec<_> = files.map(|file| file.display().to_string()).collect();
                format!("repo add {replace} {repo} {}", files.join(" "))
            }
            7..10 => {
                let directory = self.pick(&["old", "new", "next", "source", "rebuilt", "absent"]);
                format!(
                    "repo add {replace} {repo} {}",
                    self.fixture.directory(directory)
                )
            }
            10 => format!(
                "repo remove {} {repo} {}",
                self.flags(&["-dry-run"]),
                self.query()
            ),
            11 | 12 => format!(
                "repo {} {moving} {repo} {other} {}",
                self.pick(&["copy", "move"]),
                self.query()
            ),
            13 => format!(
                "repo import {moving} {} {repo} {}",
                self.mirror(),
                self.query()
            ),
            14 => format!("repo rename {repo} {}", self.fresh("r")),
            _ => format!("repo drop {} {repo}", self.flags(&["-force"])),
        }
    }

    fn mirror_command(&mut self) -> String {
        let mirror = self.mirror();
        let filter = format!("-filter={}", self.query());
        let settings = self.flags(&[
            "-with-sources",
            "-with-udebs",
            &filter,
            "-filter-with-deps",
            "-architectures=amd64",
        ]);
        match self.rng.gen_range(0..10) {
            choice if choice < 2 || self.inventory.mirrors.is_empty() => {
                let part = self.pick(&[
                    "stable",
                    "stable main",
                    "stable contrib",
                    "backports",
                    "stable absent",
                    "absent",
                ]);
                let url = self.fixture.upstream.url();
                format!(
                    "mirror create -ignore-signatures {settings} {} {url} {part}",
                    self.fresh("m")
                )
            }
            0..7 => format!("mirror update -ignore-signatures {mirror}"),
            7 => format!("mirror edit -ignore-signatures {settings} {mirror}"),
            8 => format!("mirror rename {mirror} {}", self.fresh("m")),
            _ => format!("mirror drop {} {mirror}", self.flags(&["-force"])),
        }
    }

    fn snapshot_command(&mut self) -> String {
        let (new, a, b, query) = (
            self.fresh("s"),
            self.snapshot(),
            self.snapshot(),
            self.query(),
        );
        let follow = self.dependency_flags();
        match self.rng.gen_range(0..16) {
            0..4 => format!("snapshot create {new} from repo {}", self.repo()),
            4 | 5 => format!("snapshot create {new} from mirror {}", self.mirror()),
            6 => format!("snapshot create {new} empty"),
            7 | 8 => format!(
                "snapshot merge {} {new} {a} {b}",
                self.flags(&["-latest", "-no-remove"])
            ),
            9 | 10 => format!(
                "snapshot filter {follow} {} {a} {new} {query}",
                self.flags(&["-with-deps"])
            ),
            11..14 => {
                let flags = self.flags(&["-no-deps", "-no-remove", "-all-matches", "-dry-run"]);
                format!("snapshot pull {follow} {flags} {a} {b} {new} {query}")
            }
            14 => format!("snapshot rename {a} {new}"),
            _ => format!("snapshot drop {} {a}", self.flags(&["-force"])),
        }
    }

    fn publish_command(&mut self) -> String {
        let place = existing(&mut self.rng, &self.inventory.publications, "absent .");
        let again = self.flags(&["-skip-contents", "-skip-bz2"]);
        match self.rng.gen_range(0..13) {
            0..5 => {
                let flags = self.flags(&[
                    "-origin=Origin",
                    "-label='A label'",
                    "-suite=suite",
                    "-codename=codename",
                    "-multi-dist",
                    "-notautomatic=yes",
                    "-butautomaticupgrades=yes",
                    "-acquire-by-hash",
                    "-architectures=i386,amd64",
                ]);
                let name = self.pick(&[
                    "",
                    "-distribution=stable",
                    "-distribution=testing",
                    "-distribution=sid",
                ]);
                let (kind, sources) = match self.rng.r#gen() {
                    true => ("repo", [self.repo(), self.repo()]),
                    false => ("snapshot", [self.snapshot(), self.snapshot()]),
                };
                let (components, count) = self.pick(&[
                    ("", 1),
                    ("", 1),
                    ("-component=extra", 1),
                    ("-component=a,b", 2),
                    ("-component=,", 2),
                ]);
                let prefix =
                    self.pick(&["", ".", "ppa", "/deep/er/", "filesystem:www:ppa", "pool"]);
                let sources = sources[..count].join(" ");
                format!(
                    "publish {kind} -skip-signing {flags} {again} {name} {components} {sources} {prefix}"
                )
            }
            5 | 6 => format!("publish update -skip-signing {again} {place}"),
            7 | 8 => format!(
                "publish switch -skip-signing {again} {} {place} {}",
                self.flags(&["-component=a"]),
                self.snapshot()
            ),
            9 => format!("publish drop {place}"),
            _ => self.source_command(&place),
        }
    }

    fn source_command(&mut self, place: &str) -> String {
        let (distribution, prefix) = place.split_once(' ').unwrap();
        let component = self.pick(&["main", "a", "extra"]);
        let place = format!("-prefix={prefix} -component={component} {distribution}");
        let source = match self.rng.r#gen() {
            true => self.repo(),
            false => self.snapshot(),
        };
        match self.pick(&["add", "add", "update", "replace", "remove", "list", "drop"]) {
            verb @ ("remove" | "list" | "drop") => format!("publish source {verb} {place}"),
            verb => format!("publish source {verb} {place} {source}"),
        }
    }

    fn reading_command(&mut self) -> String {
        let (a, b, query) = (self.snapshot(), self.snapshot(), self.query());
        let follow = self.dependency_flags();
        let format = self.flags(&["-format='{{.Key}} {{.Section}} {{.Depends}}'"]);
        let search = format!("search {follow} {format} {}", self.flags(&["-with-deps"]));
        match self.rng.gen_range(0..10) {
            0 => format!("repo {search} {} {query}", self.repo()),
            1 => format!("mirror {search} {} {query}", self.mirror()),
            2 | 3 => format!("snapshot {search} {a} {query}"),
            4 => format!("package search {format} {query}"),
            5 => format!(
                "package show {} {query}",
                self.flags(&["-with-files", "-with-references"])
            ),
            6 | 7 => format!("snapshot diff {} {a} {b}", self.flags(&["-only-matching"])),
            8 => format!("snapshot verify {follow} {a} {}", self.flags(&[&b])),
            _ => self
                .inventory
                .listings()
                .choose(&mut self.rng)
                .unwrap()
                .clone(),
        }
    }

    fn query(&mut self) -> String {
        let (name, other) = (self.pick(&NAMES), self.pick(&NAMES));
        let query = match self.rng.gen_range(0..12) {
            0..4 => name.to_owned(),
            4 => format!("{name} ({} 1.10-1)", self.pick(&["=", ">=", "<<", ">>"])),
            5 => format!("{name} | {other}"),
            6 => format!("{name} {{amd64}}"),
            7 => format!("{name}_1.0-1_amd64"),
            8 => "Name (% lib*), $Architecture (i386)".into(),
            9 => "$Source (app), !Version (>= 1.10)".into(),
            10 => "Priority (extra) | $PackageType (source) | Name (~ ^t.*l)".into(),
            _ => self
                .pick(&["mail-agent", "absent", "Name", "app (("])
                .into(),
        };
        format!("'{query}'")
    }

    fn dependency_flags(&mut self) -> String {
        self.flags(&[
            "-dep-follow-recommends",
            "-dep-follow-suggests",
            "-dep-follow-all-variants",
            "-dep-follow-source",
            "-architectures=amd64",
        ])
    }

    fn flags(&mut self, flags: &[&str]) -> String {
        let chosen = flags.iter().filter(|_| self.rng.gen_bool(0.25));
        chosen.copied().collect::<Vec<_>>().join(" ")
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.rng).unwrap()
    }

    /// A name that is sometimes taken.
    fn fresh(&mut self, kind: &str) -> String {
        format!(
            "{kind}{}",
            self.rng.gen_range(0..if kind == "s" { 30 } else { 6 })
        )
    }

    fn repo(&mut self) -> String {
        existing(&mut self.rng, &self.inventory.repos, "absent")
    }

    fn mirror(&mut self) -> String {
        existing(&mut self.rng, &self.inventory.mirrors, "absent")
    }

    fn snapshot(&mut self) -> String {
        existing(&mut self.rng, &self.inventory.snapshots, "absent")
    }
}

fn existing(rng: &mut StdRng, names: &[String], absent: &str) -> String {
    let name = names.choose(rng).filter(|_| rng.gen_bool(0.96));
    name.map_or(absent, String::as_str).to_owned()
}
