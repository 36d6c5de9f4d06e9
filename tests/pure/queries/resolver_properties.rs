//! `-with-deps` against trying every subset of a small random archive.

use debshelf::query::{Follow, Resolver};
use debshelf::report::LogReporter;
use proptest::prelude::*;

use super::*;

/// Few, so that they collide. The last two are only ever provided.
const NAMES: [&str; 8] = ["aa", "bb", "cc", "dd", "ee", "ff", "vv", "ww"];

/// A name, and the only version that will do, if any.
type Relation = (usize, Option<u8>);

#[derive(Debug, Clone)]
struct Model {
    name: usize,
    version: u8,
    provides: Option<Relation>,
    depends: Vec<Vec<Relation>>,
    conflicts: Option<Relation>,
}

impl Model {
    fn satisfies(&self, (name, wanted): Relation) -> bool {
        let mut offers = self
            .provides
            .into_iter()
            .chain([(self.name, Some(self.version))]);
        offers.any(|(offered, version)| offered == name && (wanted.is_none() || version == wanted))
    }

    fn spec(&self) -> String {
        let text = |&(name, version): &Relation| match version {
            Some(version) => format!("{} (= {version})", NAMES[name]),
            None => NAMES[name].to_owned(),
        };
        let either = |sides: &Vec<Relation>| sides.iter().map(text).collect::<Vec<_>>().join(" | ");
        format!(
            "{} {}; Provides: {}; Depends: {}; Conflicts: {}",
            NAMES[self.name],
            self.version,
            self.provides.iter().map(text).collect::<String>(),
            self.depends
                .iter()
                .map(either)
                .collect::<Vec<_>>()
                .join(", "),
            self.conflicts.iter().map(text).collect::<String>(),
        )
    }
}

fn archive() -> impl Strategy<Value = Vec<Model>> {
    let relation = |names| (names, prop::option::weighted(0.15, 1..3_u8));
    let depends = prop::collection::vec(prop::collection::vec(relation(0..8_usize), 1..3), 0..3);
    let parts = (
        0..6_usize,
        1..3_u8,
        prop::option::of(relation(6..8)),
        depends,
        prop::option::of(relation(0..8)),
    );
    let model = parts.prop_map(|(name, version, provides, depends, conflicts)| Model {
        name,
        version,
        provides,
        depends,
        conflicts,
    });
    prop::collection::vec(model, 12..20).prop_map(|mut models| {
        models.sort_by_key(|model| (model.name, model.version));
        models.dedup_by_key(|model| (model.name, model.version));
        models
    })
}

/// Whether some subset of `held` has all of `wanted` and is consistent. As with apt, only the
/// highest version of a name is taken unasked.
fn can_install(archive: &[Model], held: &[usize], wanted: &[usize]) -> bool {
    let is_highest = |&at: &usize| {
        !held
            .iter()
            .any(|&it| it > at && archive[it].name == archive[at].name)
    };
    let optional: Vec<usize> = held
        .iter()
        .copied()
        .filter(|at| is_highest(at) && !wanted.contains(at))
        .collect();
    (0..1_u32 << optional.len()).any(|subset| {
        let extra = optional
            .iter()
            .enumerate()
            .filter(|(bit, _)| subset & (1 << bit) != 0);
        let installed: Vec<usize> = extra
            .map(|(_, &at)| at)
            .chain(wanted.iter().copied())
            .collect();
        installed.iter().all(|&at| {
            let model = &archive[at];
            let is_met = |&side: &Relation| installed.iter().any(|&it| archive[it].satisfies(side));
            let clashes = |other: &Model| {
                other.name == model.name || model.conflicts.is_some_and(|it| other.satisfies(it))
            };
            model.depends.iter().all(|sides| sides.iter().any(is_met))
                && !installed
                    .iter()
                    .any(|&it| it != at && clashes(&archive[it]))
        })
    })
}

proptest! {
    #![proptest_config(seeded_cases())]

    #[test]
    fn what_the_whole_can_install_the_part_can(archive in archive()) {
        let available = packages(&archive.iter().map(Model::spec).collect::<Vec<_>>());
        let whole: Vec<usize> = (0..archive.len()).collect();
        let resolver = Resolver {
            available: &available,
            present: &[],
            architectures: &["amd64".to_owned()],
            follow: Follow::default(),
            reporter: &LogReporter,
        };
        let highest: Vec<usize> =
            whole.chunk_by(|&a, &b| archive[a].name == archive[b].name).map(|it| it[it.len() - 1]).collect();
        for asked_for in highest.chunks(1).chain(highest.windows(2)) {
            let part = resolver.with_dependencies(asked_for);
            let alone = part.chunks(1).filter(|one| highest.contains(&one[0]));
            for wanted in alone.chain([asked_for]) {
                prop_assert!(
                    can_install(&archive, &part, wanted) || !can_install(&archive, &whole, wanted),
                    "{wanted:?} from {part:?}, asked for {asked_for:?}"
                );
            }
        }
    }
}
