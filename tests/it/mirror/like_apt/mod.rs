//! Generated upstreams, each read by the real apt and by a mirror. Both must come to the same
//! verdict and the same packages. `DEBSHELF_TEST_SEED` gives other upstreams.
//!
//! Where a mirror differs on purpose, docs/mirrors.md says so, and so does `MEANT`.

mod mutations;
mod upstream;

use rand::Rng;
use rand::seq::SliceRandom;

use self::mutations::{COMPRESSION, ENTRIES, LAYOUT, MEANT, Mutation, RELEASE, SERVER};
use self::upstream::Upstream;
use super::*;

/// The sorted labels of the packages, or what was said in refusing.
type Verdict = Result<Vec<String>, String>;

fn verdict_of_apt(upstream: &Upstream, key: &GpgKey) -> Verdict {
    let trust = match upstream.is_verified {
        true => format!("signed-by={}", key.keyring.display()),
        false => "trusted=yes".to_owned(),
    };
    let mut apt = Apt::new().option("APT::Update::Error-Mode", "any");
    for kind in ["deb", "deb-src"]
        .iter()
        .take(1 + upstream.with_sources as usize)
    {
        apt = apt.line(format!("{kind} [{trust}] {}", upstream.source_line()));
    }
    let run = |program, words: &[&str]| match apt.command(program).args(words).run() {
        Outcome {
            code: 0, stdout, ..
        } => Ok(stdout),
        Outcome { stdout, stderr, .. } => Err(stdout + &stderr),
    };
    run("apt-get", &["update"])?;

    let (mut labels, mut wanted) = (Vec::new(), Vec::new());
    for line in run("apt", &["list", "--all-versions"])?.lines() {
        if let [origin, version, arch @ ("amd64" | "all")] = line.split(' ').collect::<Vec<_>>()[..]
        {
            let name = origin.split('/').next().unwrap();
            labels.push(format!("{name}_{version}_{arch}"));
            wanted.push(format!("{name}={version}"));
        }
    }
    if !wanted.is_empty() {
        let words = ["download"]
            .into_iter()
            .chain(wanted.iter().map(String::as_str));
        run("apt-get", &words.collect::<Vec<_>>())?;
    }
    if upstream.with_sources && run("apt-cache", &["showsrc", "src"]).is_ok_and(|it| !it.is_empty())
    {
        run("apt-get", &["source", "--download-only", "src"])?;
        labels.push("src_1.0-1_source".to_owned());
    }
    labels.sort();
    Ok(labels)
}

/// Creates the mirror `m`, unless it is there, and updates it.
fn verdict_of_mirror(upstream: &Upstream, key: &GpgKey, shelf: &Sandbox, flags: &str) -> Verdict {
    let run = |command: String| match shelf.run(command) {
        Outcome { code: 0, .. } => Ok(()),
        Outcome {
            code: 1, stderr, ..
        } => Err(stderr),
        crash => panic!("{crash:?}"),
    };
    let flags = format!("{flags} -ignore-signatures={}", !upstream.is_verified);
    let created = run(format!(
        "mirror create {flags} -keyring={} -architectures=amd64 -with-sources={} m {}",
        key.keyring.display(),
        upstream.with_sources,
        upstream.source_line()
    ));
    created.or_else(|said| said.contains("already exists").then_some(()).ok_or(said))?;
    run(format!("mirror update {flags} m"))?;
    Ok(packages_of(shelf, "m"))
}

struct Judge {
    key: GpgKey,
    _signer: Sandbox,
    disagreements: Vec<String>,
    taken_by_apt: usize,
}

impl Judge {
    fn new() -> Self {
        let signer = Sandbox::new();
        Self {
            key: GpgKey::generate(&signer, "archive"),
            _signer: signer,
            disagreements: Vec::new(),
            taken_by_apt: 0,
        }
    }

    /// Whether apt and the mirror agree on `upstream` after the mutations.
    fn hear(
        &mut self,
        upstream: &mut Upstream,
        mutations: &[&Mutation],
        shelf: &Sandbox,
        flags: &str,
    ) -> bool {
        mutations.iter().for_each(|(_, mutate)| mutate(upstream));
        upstream.write(&self.key);
        let theirs = verdict_of_apt(upstream, &self.key);
        let ours = verdict_of_mirror(upstream, &self.key, shelf, flags);
        self.taken_by_apt += theirs.as_ref().map_or(0, Vec::len);
        let agree = theirs.as_ref().ok() == ours.as_ref().ok();
        if !agree {
            let names: Vec<_> = mutations.iter().map(|(name, _)| name).collect();
            let story = format!("{names:?} in {upstream}\n  apt: {theirs:?}\n  mirror: {ours:?}");
            self.disagreements.push(story);
        }
        agree
    }

    fn assert_agreement(&self) {
        assert!(
            self.disagreements.is_empty(),
            "{}",
            self.disagreements.join("\n")
        );
        assert!(self.taken_by_apt > 0, "nothing was compared");
    }
}

/// Each case is a list of mutations, made to an upstream that is otherwise sound and random.
fn compare(seed: u64, cases: Vec<Vec<&Mutation>>) {
    let (mut rng, mut judge) = (seeded_rng(seed), Judge::new());
    for mutations in &cases {
        let scene = Scene::new();
        let mut upstream = Upstream::random(&mut rng, scene.archive, scene.server);
        judge.hear(&mut upstream, mutations, &scene.shelf, "");
    }
    judge.assert_agreement();
}

fn one_by_one(seed: u64, mutations: &[Mutation]) {
    compare(seed, mutations.iter().map(|it| vec![it]).collect());
}

#[test]
fn release_files() {
    one_by_one(1, RELEASE);
}

#[test]
fn entries() {
    one_by_one(2, ENTRIES);
}

#[test]
fn compression() {
    one_by_one(3, COMPRESSION);
}

#[test]
fn layouts() {
    one_by_one(4, LAYOUT);
}

#[test]
fn servers() {
    one_by_one(5, SERVER);
}

#[test]
fn several_faults_at_once() {
    let mut rng = seeded_rng(6);
    let mut case = |_| {
        let groups = [LAYOUT, ENTRIES, COMPRESSION, RELEASE, SERVER].into_iter();
        let pick = |group: &'static [Mutation]| {
            let mutation = group.choose(&mut rng);
            mutation.filter(|_| rng.gen_bool(0.5))
        };
        groups.filter_map(pick).collect()
    };
    compare(7, (0..20).map(&mut case).collect());
}

#[test]
fn one_mirror_sees_each_state_of_an_upstream_as_a_fresh_apt_does() {
    let (mut rng, mut judge) = (seeded_rng(8), Judge::new());
    let Scene {
        shelf,
        mut server,
        archive,
    } = Scene::new();
    for _ in 0..15 {
        std::fs::remove_dir_all(&archive.root).unwrap();
        let mut upstream =
            Upstream::random(&mut rng, ForeignArchive::new(archive.root.clone()), server);
        (
            upstream.is_flat,
            upstream.is_verified,
            upstream.with_sources,
        ) = (false, true, true);
        let mutation = [ENTRIES, RELEASE]
            .choose(&mut rng)
            .unwrap()
            .choose(&mut rng);
        // A fresh apt holds no earlier Release to compare with.
        let flags = "-allow-releaseinfo-change -allow-older-release";
        judge.hear(&mut upstream, mutation.as_slice(), &shelf, flags);
        server = upstream.server;
    }
    judge.assert_agreement();
}

#[test]
fn the_differences_that_are_meant_are_real() {
    let (mut rng, mut judge) = (seeded_rng(9), Judge::new());
    let agrees = |mutation: &&Mutation| {
        let scene = Scene::new();
        let mut upstream = Upstream::random(&mut rng, scene.archive, scene.server);
        (
            upstream.is_flat,
            upstream.is_verified,
            upstream.with_sources,
        ) = (false, true, false);
        judge.hear(&mut upstream, &[*mutation], &scene.shelf, "")
    };
    let agreed: Vec<_> = MEANT.iter().filter(agrees).map(|(name, _)| name).collect();
    assert!(agreed.is_empty(), "{agreed:?}");
    println!("{}", judge.disagreements.join("\n"));
}
