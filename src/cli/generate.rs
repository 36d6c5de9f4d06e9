use std::fs;
use std::path::PathBuf;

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

    let pages = folder("man/man1")?;
    clap_mangen::generate_to(command.clone(), &pages).on_file("write to", &pages)?;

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
