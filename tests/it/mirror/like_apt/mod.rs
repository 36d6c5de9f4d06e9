//! Generated upstreams, each read by the real apt and by a mirror. Both must come to the same
//! verdict and the same packages. `DEBSHELF_TEST_SEED` gives other upstreams.
//!
//! Where a mirror differs on purpose, docs/mirrors.md says so, and there is no mutation here.

mod mutations;
mod upstream;

use rand::Rng;
use rand::seq::SliceRandom;

use self::mutations::{COMPRESSION, ENTRIES, LAYOUT, Mutation, RELEASE, SERVER};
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

fn verdict_of_mirror(upstream: &Upstream, key: &GpgKey, shelf: &Sandbox) -> Verdict {
    let run = |command: String| match shelf.run(command) {
        Outcome { code: 0, .. } => Ok(()),
        Outcome {
            code: 1, stderr, ..
        } => Err(stderr),
        crash => panic!("{crash:?}"),
    };
    let trust = format!("-ignore-signatures={}", !upstream.is_verified);
    run(format!(
        "mirror create {trust} -keyring={} -architectures=amd64 -with-sources={} m {}",
        key.keyring.display(),
        upstream.with_sources,
        upstream.source_line()
    ))?;
    run(format!("mirror update {trust} m"))?;
    Ok(packages_of(shelf, "m"))
}

/// Each case is a list of mutations, made to an upstream that is otherwise sound and random.
fn compare(seed: u64, cases: Vec<Vec<&Mutation>>) {
    let (mut rng, signer) = (seeded_rng(seed), Sandbox::new());
    let key = GpgKey::generate(&signer, "archive");
    let (mut disagreements, mut taken) = (Vec::new(), 0);
    for mutations in &cases {
        let scene = Scene::new();
        let mut upstream = Upstream::random(&mut rng, scene.archive, scene.server);
        mutations
            .iter()
            .for_each(|(_, mutate)| mutate(&mut upstream));
        upstream.write(&key);
        let theirs = verdict_of_apt(&upstream, &key);
        let ours = verdict_of_mirror(&upstream, &key, &scene.shelf);
        taken += usize::from(theirs.as_ref().is_ok_and(|labels| !labels.is_empty()));
        if theirs.as_ref().ok() != ours.as_ref().ok() {
            let names: Vec<_> = mutations.iter().map(|(name, _)| name).collect();
            disagreements.push(format!(
                "{names:?} in {upstream}\n  apt: {theirs:?}\n  mirror: {ours:?}"
            ));
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
    assert!(taken > 0, "apt took nothing, so nothing was compared");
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
