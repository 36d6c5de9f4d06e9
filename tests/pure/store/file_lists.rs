//! File lists, packed and merged.

use debshelf::index::merge::Merge;
use debshelf::store::FileList;
use rand::Rng;
use rand::rngs::StdRng;

use crate::support::*;

/// Few bytes, so that paths are often equal, or begin with one another.
fn random_path(rng: &mut StdRng, longest: usize) -> Vec<u8> {
    let parts: [&[u8]; 5] = [b"a", b"b", b"\0", b"\xff", b"usr/share/doc"];
    let chosen = (0..rng.gen_range(1..longest)).map(|_| parts[rng.gen_range(0..parts.len())]);
    chosen.collect::<Vec<_>>().concat()
}

fn merged(lists: &[Vec<u8>]) -> (Vec<(Vec<u8>, usize)>, Option<usize>) {
    let (mut merge, mut paths) = (Merge::new(lists.iter().map(Vec::as_slice)), Vec::new());
    while let Some((path, list)) = merge.next_path() {
        paths.push((path.to_vec(), list));
    }
    (paths, merge.unreadable())
}

#[test]
fn merging_lists_of_either_format_agrees_with_sorting() {
    let mut rng = seeded_rng(1);
    for (round, count) in (0..40).cycle().take(400).enumerate() {
        let (mut lists, mut expected) = (Vec::new(), Vec::new());
        // Some fill several blocks, with paths too long for a length of one byte.
        let (most, longest) = if round % 100 == 3 { (2000, 80) } else { (8, 5) };
        for list in 0..count {
            let mut paths =
                Vec::from_iter((0..rng.gen_range(0..most)).map(|_| random_path(&mut rng, longest)));
            let packed = FileList::new(&paths).into_bytes();
            paths.sort();
            paths.dedup();
            let text = Vec::from_iter(
                paths
                    .iter()
                    .flat_map(|path| path.iter().chain(b"\n"))
                    .copied(),
            );
            lists.push(if rng.gen_bool(0.7) { packed } else { text });
            expected.extend(paths.into_iter().map(|path| (path, list)));
        }
        let (mut paths, unreadable) = merged(&lists);
        assert!(paths.is_sorted_by_key(|(path, _)| path));
        paths.sort();
        expected.sort();
        assert_eq!((paths, unreadable), (expected, None));
    }
}

#[test]
fn a_list_that_is_cut_short_is_noticed() {
    let whole = FileList::new((0..200).map(|number| format!("usr/share/{number}"))).into_bytes();
    for len in 2..whole.len() {
        assert_eq!(
            merged(&[whole.clone(), whole[..len].to_vec()]).1,
            Some(1),
            "{len}"
        );
    }
}
