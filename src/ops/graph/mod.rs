//! A picture of what was made from what: mirrors, repos, snapshots and publications.

mod dot;

use std::io::{self, Seek, Write};
use std::process::Command;

use uuid::Uuid;

use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::fetch::redact;
use crate::ops::Shelf;
use crate::store::{Mirror, Parents, Repo, Snapshot, SourceId};

#[derive(Debug, thiserror::Error)]
pub enum GraphError {
    #[error("{0:?} is not the name of a format")]
    BadFormat(String),
    #[error("cannot run dot: {0}")]
    NoGraphviz(io::Error),
    #[error("dot failed: {0}")]
    Graphviz(String),
}

impl Failure for GraphError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::BadFormat(_) => ErrorKind::Invalid,
            Self::NoGraphviz(_) | Self::Graphviz(_) => ErrorKind::Remote,
        }
    }

    fn hint(&self) -> Option<String> {
        matches!(self, Self::NoGraphviz(_))
            .then(|| "install graphviz, or ask for the format dot".into())
    }
}

/// aptly's words for the shape of the whole. Generations run downwards in a horizontal graph,
/// which makes it wide, and to the right in a vertical one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Orientation {
    #[default]
    Horizontal,
    Vertical,
}

impl Orientation {
    /// As in aptly, any other word means horizontal.
    pub fn named(name: &str) -> Self {
        if name == "vertical" {
            Self::Vertical
        } else {
            Self::Horizontal
        }
    }
}

struct Node {
    id: Uuid,
    colour: &'static str,
    rows: Vec<String>,
    parents: Vec<Uuid>,
}

/// The graph for REST clients. `dot` and `gv` give its source, in the form that they parse. Any
/// other format is drawn by Graphviz.
pub fn render(shelf: &Shelf, layout: Orientation, format: &str) -> Result<Vec<u8>> {
    convert(dot::compact(&nodes(shelf)?, layout), format)
}

/// [`render`] for the command line, where aptly's source has been through Graphviz.
pub fn render_file(shelf: &Shelf, layout: Orientation, format: &str) -> Result<Vec<u8>> {
    convert(dot::spaced(&nodes(shelf)?, layout), format)
}

fn convert(source: String, format: &str) -> Result<Vec<u8>> {
    if format.is_empty()
        || !format
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_:".contains(&byte))
    {
        return Err(GraphError::BadFormat(format.to_owned()).into());
    }
    if matches!(format, "dot" | "gv") {
        return Ok(source.into_bytes());
    }
    let mut input = tempfile::tempfile().on_file("create", "a temporary file")?;
    input
        .write_all(source.as_bytes())
        .and_then(|()| input.rewind())
        .on_file("write", "a temporary file")?;
    let drawn = Command::new("dot")
        .arg(format!("-T{format}"))
        .stdin(input)
        .output();
    let drawn = drawn.map_err(GraphError::NoGraphviz)?;
    if !drawn.status.success() {
        return Err(
            GraphError::Graphviz(String::from_utf8_lossy(&drawn.stderr).trim().to_owned()).into(),
        );
    }
    Ok(drawn.stdout)
}

fn nodes(shelf: &Shelf) -> Result<Vec<Node>> {
    let txn = shelf.store.read()?;
    let mirrors = txn.all::<Mirror>()?.into_iter().map(|mirror| Node {
        id: mirror.id.0,
        colour: "darkgoldenrod1",
        rows: vec![
            format!("Mirror {}", mirror.name),
            format!("url: {}", redact(&mirror.archive_root)),
            format!("dist: {}", mirror.distribution),
            format!("comp: {}", mirror.components.join(", ")),
            format!("arch: {}", mirror.architectures.join(", ")),
            format!("pkgs: {}", mirror.refs.len()),
        ],
        parents: Vec::new(),
    });
    let repos = txn.all::<Repo>()?.into_iter().map(|repo| Node {
        id: repo.id.0,
        colour: "mediumseagreen",
        rows: vec![
            format!("Repo {}", repo.name),
            format!("comment: {}", repo.comment),
            format!("pkgs: {}", repo.refs.len()),
        ],
        parents: Vec::new(),
    });
    let snapshots = txn.all::<Snapshot>()?.into_iter().map(|snapshot| {
        let (description, parents) = match snapshot.parents {
            // Its own description repeats the mirror's URL.
            Parents::Mirror(id) => ("Snapshot from mirror".into(), vec![id.0]),
            Parents::Repo(id) => (snapshot.description, vec![id.0]),
            Parents::Snapshots(ids) => (snapshot.description, ids.iter().map(|id| id.0).collect()),
        };
        Node {
            id: snapshot.id.0,
            colour: "cadetblue1",
            rows: vec![
                format!("Snapshot {}", snapshot.name),
                description,
                format!("pkgs: {}", snapshot.refs.len()),
            ],
            parents,
        }
    });
    let publications = txn.publications()?.into_iter().map(|publication| {
        let (components, sources): (Vec<_>, Vec<_>) = publication.sources().into_iter().unzip();
        let uuid = |source| match source {
            SourceId::Repo(id) => id.0,
            SourceId::Snapshot(id) => id.0,
            SourceId::Mirror(id) => id.0,
        };
        Node {
            id: publication.id.0,
            colour: "darkolivegreen1",
            rows: vec![
                format!("Published {}", publication.location),
                format!("comp: {}", components.join(" ")),
                format!(
                    "arch: {}",
                    publication.current.options.architectures.join(", ")
                ),
            ],
            parents: sources.into_iter().map(uuid).collect(),
        }
    });
    Ok(mirrors
        .chain(repos)
        .chain(snapshots)
        .chain(publications)
        .collect())
}
