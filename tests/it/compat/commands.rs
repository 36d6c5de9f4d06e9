//! Every command and flag that aptly has, debshelf has.

use std::any::TypeId;

use debshelf::config::Flavor;

use super::help::{Documented, Flag, aptlys_commands};

/// What came between the oracle, which is asked directly, and 1.6.3. A `=` marks a flag that
/// takes a value.
const SINCE_THE_ORACLE: [(&str, &str); 7] = [
    ("mirror create", "with-appstream"),
    ("mirror edit", "with-appstream"),
    ("mirror update", "latest"),
    ("publish repo", "signed-by= version="),
    ("publish snapshot", "signed-by= version="),
    ("publish switch", "signed-by= version="),
    ("publish update", "signed-by= version= origin= label="),
];

#[test]
fn no_command_or_flag_is_missing_or_of_another_kind() {
    let flag = |word: &str| Flag {
        name: word.trim_end_matches('=').to_owned(),
        is_switch: !word.ends_with('='),
    };
    let newer = SINCE_THE_ORACLE.map(|(path, flags)| Documented {
        path: path.to_owned(),
        flags: flags.split(' ').map(flag).collect(),
    });
    let mut root = debshelf::cli::command(Flavor::Aptly);
    root.build();
    let mut missing = Vec::new();
    for Documented { path, flags } in aptlys_commands().into_iter().chain(newer) {
        let mut words = path.split_whitespace();
        match words.try_fold(&root, clap::Command::find_subcommand) {
            None => missing.push(path),
            Some(command) => {
                let lacking = flags.iter().filter(|flag| !has(command, flag));
                missing.extend(lacking.map(|flag| format!("{path} -{}", flag.name)));
            }
        }
    }
    assert_eq!(missing, [""; 0]);
}

fn has(command: &clap::Command, flag: &Flag) -> bool {
    command.get_arguments().any(|arg| {
        let aliases = arg.get_all_aliases().unwrap_or_default();
        let mut names = aliases.into_iter().chain(arg.get_long());
        let is_switch = arg.get_value_parser().type_id() == TypeId::of::<bool>();
        names.any(|name| name == flag.name) && is_switch == flag.is_switch
    })
}
