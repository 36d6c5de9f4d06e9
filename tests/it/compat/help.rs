//! What aptly's own help says that it has.

use std::collections::BTreeSet;

use crate::support::*;

/// A command that has no subcommands, such as `publish source add`. The program itself, whose
/// flags every command takes, has the empty path.
pub struct Documented {
    pub path: String,
    pub flags: Vec<Flag>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Flag {
    pub name: String,
    pub is_switch: bool,
}

pub fn aptlys_commands() -> Vec<Documented> {
    let aptly = Sandbox::real_aptly();
    let global = flags(&help(&aptly, ""));
    let mut commands = under(&aptly, "", &global);
    assert!(commands.len() > 50, "aptly's help was not understood");
    commands.push(Documented {
        path: String::new(),
        flags: global.into_iter().collect(),
    });
    commands
}

fn under(aptly: &Sandbox, path: &str, global: &BTreeSet<Flag>) -> Vec<Documented> {
    let help = help(aptly, path);
    let subcommands: Vec<_> = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(2)
        .map_while(|line| line.split_whitespace().next())
        .collect();
    if subcommands.is_empty() {
        let own = flags(&help).into_iter().filter(|it| !global.contains(it));
        return vec![Documented {
            path: path.trim().to_owned(),
            flags: own.collect(),
        }];
    }
    subcommands
        .iter()
        .flat_map(|name| under(aptly, &format!("{path} {name}"), global))
        .collect()
}

fn help(aptly: &Sandbox, path: &str) -> String {
    let outcome = aptly.run(format!("{path} -h"));
    outcome.stdout + &outcome.stderr
}

fn flags(help: &str) -> BTreeSet<Flag> {
    let flag = |line: &str| {
        let line = line.strip_prefix("  -")?;
        let (name, rest) = line.split_at(line.find(['=', ':'])?);
        Some(Flag {
            name: name.to_owned(),
            is_switch: rest.starts_with(':'),
        })
    };
    help.lines().filter_map(flag).collect()
}
