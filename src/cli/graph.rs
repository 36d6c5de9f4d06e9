use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::cli::Context;
use crate::cli::output::Wording;
use crate::error::{IoResultExt, Result};
use crate::ops::graph::{self, Orientation};

/// Draw how mirrors, repos, snapshots and publications derive from each other
///
/// Every format but dot needs Graphviz.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// png, svg, dot, or another that Graphviz writes. The extension of -output comes first
    #[arg(long, default_value = "png")]
    format: String,

    /// horizontal for a wide picture, vertical for a tall one
    #[arg(long, default_value = "horizontal")]
    layout: String,

    /// The file to write, or - for standard output. Without it, a temporary file is written
    /// and, on a desktop, opened
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let extension = args
        .output
        .as_deref()
        .and_then(|path| path.extension()?.to_str());
    let format = extension.unwrap_or(&args.format);
    let picture = graph::render_file(context.shelf()?, Orientation::named(&args.layout), format)?;
    match &args.output {
        Some(path) if path.as_os_str() == "-" => context.out().bytes(&picture),
        Some(path) => {
            fs::write(path, picture).on_file("write", path)?;
            print_written(context, path)
        }
        None => {
            let path =
                write_temporary(&picture, format).on_file("write in", std::env::temp_dir())?;
            open_viewer(context, &path);
            print_written(context, &path)
        }
    }
}

fn print_written(context: &Context, path: &Path) -> Result<()> {
    context.outcome(Wording {
        debshelf: format!("Wrote {}", path.display()),
        aptly: format!("Output saved to {}", path.display()),
    })
}

fn write_temporary(picture: &[u8], format: &str) -> std::io::Result<PathBuf> {
    let suffix = format!(".{format}");
    let mut file = tempfile::Builder::new()
        .prefix("graph-")
        .suffix(&suffix)
        .tempfile()?;
    file.write_all(picture)?;
    Ok(file.keep()?.1)
}

fn open_viewer(context: &Context, path: &Path) {
    let environment = &context.config().environment;
    if environment
        .var("DISPLAY")
        .or(environment.var("WAYLAND_DISPLAY"))
        .is_none()
    {
        return;
    }
    let mut viewer = Command::new("xdg-open");
    viewer.arg(path).stdin(Stdio::null()).stdout(Stdio::null());
    if let Err(error) = viewer.spawn() {
        context
            .reporter()
            .warning(&format!("cannot run xdg-open: {error}"));
    }
}
