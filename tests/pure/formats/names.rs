use debshelf::format::{age, names};

use super::refusal;
use crate::support::assert_contains;

#[test]
fn no_name_can_leave_its_directory_or_its_line() {
    let checks = [
        names::check_package_name,
        names::check_version,
        names::check_architecture,
        names::check_component,
        names::check_distribution,
        names::check_prefix,
        names::check_file_name,
        names::check_relative_path,
    ];
    for check in checks {
        check("a1").unwrap();
        for name in [
            "", "..", "a/../b", "/a", "a/", "a//b", "a\nb", "a\rb", "a\0", " a",
        ] {
            assert_contains(refusal(check(name)), format!("{name:?}"));
        }
        assert_contains(refusal(check(&"a".repeat(2000))), "longer than");
    }
}

#[test]
fn only_some_names_have_parts() {
    names::check_component("updates/main").unwrap();
    names::check_distribution("stable/updates").unwrap();
    names::check_prefix(".").unwrap();
    names::check_relative_path("./pool/a.deb").unwrap();
    names::check_file_name("app (1).deb").unwrap();
    names::check_relative_path("pool/a..b/a..b_1..2_all.deb").unwrap();
    assert_contains(refusal(names::check_file_name("a/b.deb")), "'/'");
    assert_contains(refusal(names::check_component("main contrib")), "' '");
}

#[test]
fn ages_need_a_unit() {
    let seconds = |text| age::parse(text).unwrap().as_secs();
    assert_eq!(
        ["0", "90s", "15m", "1d12h", "2w"].map(seconds),
        [0, 90, 900, 129_600, 1_209_600]
    );
    for text in ["", "7", "-1d", "soon", "99999y"] {
        assert_contains(refusal(age::parse(text)), "invalid length of time");
    }
}
