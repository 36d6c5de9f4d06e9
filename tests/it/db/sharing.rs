//! Roots that share one pool.

use std::fs;

use super::*;

#[test]
fn roots_that_share_a_pool_spare_each_others_files() {
    let pool = open_temp_dir();
    let first = Archive::in_sandbox(with_pool(pool.path()));
    first.add(&Deb::new("both", "1"));
    first.add(&Deb::new("first", "1"));

    let second = with_pool(pool.path());
    let refusal = second.fails("db cleanup").stderr;
    assert_contains(refusal, first.root().to_str().unwrap());
    assert_lacks(second.ok("db init"), "Keeping");
    let second = Archive::in_sandbox(second);
    second.add(&Deb::new("both", "1"));
    second.add(&Deb::new("second", "1"));

    first.ok("task run repo drop main, db cleanup");
    assert_eq!(
        names_in_pool(&pool),
        ["both_1_amd64.deb", "second_1_amd64.deb"]
    );
    second.ok("db verify");

    fs::remove_dir_all(second.root()).unwrap();
    let refusal = first.fails("db cleanup").stderr;
    assert_eq!(names_in_pool(&pool).len(), 2);
    let mark = refusal.split_once("delete ").unwrap().1;
    fs::remove_file(mark.split_once(',').unwrap().0).unwrap();
    first.ok("db cleanup");
    assert!(names_in_pool(&pool).is_empty());
}

#[test]
fn a_root_that_was_copied_without_its_pool_shares_it() {
    let pool = open_temp_dir();
    let original = Archive::in_sandbox(with_pool(pool.path()));
    original.add(&Deb::new("app", "1"));
    let copy = with_pool(pool.path());
    copy.mkdir(copy.root().parent().unwrap());
    tool("cp")
        .arg("-a")
        .args([original.root(), copy.root()])
        .ok();

    copy.ok("task run repo drop main, db cleanup");
    original.ok("db verify");
    original.ok("task run repo drop main, db cleanup");
    assert!(names_in_pool(&pool).is_empty());
}

#[test]
fn roots_of_format_1_that_shared_a_pool_both_open() {
    let second = released_root();
    let pool = second.root().join("pool");
    let theirs = names_in_pool(&pool);
    // The first to be opened finds files of a root that has left no mark yet.
    let first = Archive::new();
    first.add(&Deb::new("first", "1"));
    for (path, bytes) in read_tree(first.root().join("pool")) {
        if !path.starts_with('.') {
            write_file(pool.join(path), bytes);
        }
    }
    first.configure(json!({"packagePoolStorage": {"type": "local", "path": pool}}));

    first.ok("db cleanup");
    assert_eq!(first.lines("db unknown").len(), theirs.len());
    second.ok("task run db cleanup, db verify");
    first.ok("task run db cleanup -unknown, db verify");
    assert_eq!(names_in_pool(&pool).len(), theirs.len() + 1);
}
