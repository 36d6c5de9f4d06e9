use std::fs;
use std::path::{Path, PathBuf};

use clap_complete::Shell;

use crate::cli::{self, Context};
use crate::error::{IoResultExt, Result};

/// Write man pages and shell completions
#[derive(Debug, clap::Args)]
#[command(hide = true)]
pub struct Args {
    /// Gets the folders that /usr/share has for them
    directory: PathBuf,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let command = cli::command(context.config().flavor);
    let folder = |relative: &str| {
        let path = args.directory.join(relative);
        fs::create_dir_all(&path)
            .on_file("create", &path)
            .map(|()| path)
    };

    let mut documented = command.clone().disable_help_subcommand(true);
    documented.build();
    write_pages(&documented, &folder("man/man1")?)?;

    let program = context.program();
    for (shell, relative, name) in [
        (
            Shell::Bash,
            "bash-completion/completions",
            program.to_owned(),
        ),
        (Shell::Zsh, "zsh/vendor-completions", format!("_{program}")),
        (
            Shell::Fish,
            "fish/vendor_completions.d",
            format!("{program}.fish"),
        ),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command.clone(), program, &mut script);
        let path = folder(relative)?.join(name);
        fs::write(&path, script).on_file("write", &path)?;
    }
    Ok(())
}

/// One page for the command, and one for each below it.
fn write_pages(command: &clap::Command, directory: &Path) -> Result<()> {
    clap_mangen::Man::new(command.clone())
        .source(concat!("debshelf ", env!("CARGO_PKG_VERSION")))
        .generate_to(directory)
        .on_file("write to", directory)?;
    let mut shown = command
        .get_subcommands()
        .filter(|below| !below.is_hide_set());
    shown.try_for_each(|below| write_pages(below, directory))
}
