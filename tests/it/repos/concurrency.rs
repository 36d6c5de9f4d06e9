//! Many processes changing one repo at once.

use std::thread;

use super::*;

#[test]
fn no_change_is_lost() {
    let sandbox = Sandbox::new();
    // One name prefix puts them all in one bucket, which every change has to rewrite.
    let named = |what: &str| (0..6).map(|n| format!("pkg-{what}{n}")).collect::<Vec<_>>();
    for (repo, names) in [
        ("main", named("gone")),
        ("from", [named("copy"), named("move")].concat()),
    ] {
        let specs: Vec<String> = names.iter().map(|name| format!("{name} 1")).collect();
        make_repo(
            &sandbox,
            repo,
            &specs.iter().map(String::as_str).collect::<Vec<_>>(),
        );
    }
    let mut commands = Vec::new();
    for n in 0..6 {
        let file = deb(&format!("pkg-add{n} 1")).write(sandbox.dir());
        commands.extend([
            format!("repo add main {}", file.display()),
            format!("repo copy from main pkg-copy{n}"),
            format!("repo move from main pkg-move{n}"),
            format!("repo remove main pkg-gone{n}"),
            "repo edit -comment=edited main".to_owned(),
        ]);
    }
    thread::scope(|scope| {
        for line in &commands {
            let mut command = sandbox.command();
            command.args(line.words());
            scope.spawn(move || command.ok());
        }
    });
    let names_in = |repo| sandbox.lines(["repo", "search", "-format={{.Package}}", repo]);
    assert_eq!(
        names_in("main"),
        [named("add"), named("copy"), named("move")].concat()
    );
    assert_eq!(names_in("from"), named("copy"));
    assert_eq!(sandbox.json("repo show -json main")["Comment"], "edited");
}
