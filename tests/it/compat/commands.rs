//! Every command and flag that aptly has, debshelf has.

use debshelf::config::Flavor;

use crate::support::*;

const PUBLISHING: &str = "codename multi-dist signed-by version";
const SOURCES: &str = "prefix component";

/// What came between 1.5, which is asked directly, and 1.6.3.
const SINCE_DEBIANS: [(&str, &str); 18] = [
    ("config show", "yaml"),
    (
        "mirror create",
        "force-architectures max-tries with-appstream",
    ),
    ("mirror edit", "with-appstream"),
    ("mirror update", "latest"),
    ("publish repo", PUBLISHING),
    ("publish snapshot", PUBLISHING),
    ("publish switch", "multi-dist signed-by version"),
    (
        "publish update",
        "multi-dist signed-by version origin label",
    ),
    ("publish source add", SOURCES),
    ("publish source drop", SOURCES),
    ("publish source list", "prefix component json"),
    ("publish source remove", SOURCES),
    ("publish source replace", SOURCES),
    ("publish source update", SOURCES),
    ("repo list", "json"),
    ("repo show", "json"),
    ("snapshot list", "json"),
    ("snapshot show", "json"),
];

/// Each command under `path` with its flags, by aptly's help.
fn debians_commands(aptly: &Sandbox, path: &str) -> Vec<(String, String)> {
    let outcome = aptly.run(format!("{path} -h"));
    let help = outcome.stdout + &outcome.stderr;
    let subcommands = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(2)
        .take_while(|line| !line.is_empty());
    let subcommands: Vec<_> = subcommands
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    if subcommands.is_empty() {
        let flags = help
            .lines()
            .filter_map(|line| line.strip_prefix("  -")?.split(['=', ':']).next());
        return vec![(path.to_owned(), flags.collect::<Vec<_>>().join(" "))];
    }
    subcommands
        .iter()
        .flat_map(|name| debians_commands(aptly, &format!("{path} {name}")))
        .collect()
}

#[test]
fn no_command_or_flag_is_missing() {
    let mut theirs = debians_commands(&Sandbox::real_aptly(), "");
    assert!(
        theirs.len() > 40,
        "aptly's help was not understood: {theirs:?}"
    );
    theirs.extend(SINCE_DEBIANS.map(|(path, flags)| (path.to_owned(), flags.to_owned())));
    let mut root = debshelf::cli::command(Flavor::Aptly);
    root.build();
    let mut missing = Vec::new();
    for (path, flags) in &theirs {
        let Some(command) = path
            .split_whitespace()
            .try_fold(&root, clap::Command::find_subcommand)
        else {
            missing.push(path.clone());
            continue;
        };
        let is_ours = |flag: &str| {
            command.get_arguments().any(|arg| {
                arg.get_long() == Some(flag)
                    || arg.get_all_aliases().is_some_and(|all| all.contains(&flag))
            })
        };
        missing.extend(
            flags
                .split_whitespace()
                .filter(|flag| !is_ours(flag))
                .map(|flag| format!("{path} -{flag}")),
        );
    }
    assert_eq!(missing, [""; 0]);
}
