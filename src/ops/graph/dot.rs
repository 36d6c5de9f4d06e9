//! The graph in Graphviz's language. Clients read it with regular expressions, so even the
//! spaces are an interface.

use std::collections::HashSet;
use std::fmt::Write as _;

use uuid::Uuid;

use super::{Node, Orientation};
use crate::text;

/// As aptly's REST API writes it: all edges, with no space around the arrow, and then the nodes.
pub(super) fn compact(nodes: &[Node], layout: Orientation) -> String {
    let mut dot = String::from("digraph aptly {\n");
    if layout == Orientation::Vertical {
        dot.push_str("\trankdir=LR;\n");
    }
    for (parent, child) in edges(nodes) {
        let _ = writeln!(dot, "\t\"{parent}\"->\"{child}\";");
    }
    for node in nodes {
        let (id, colour, label) = (node.id, node.colour, label(node, layout));
        let _ = writeln!(
            dot,
            "\t\"{id}\" [ fillcolor={colour}, label=\"{label}\", shape=Mrecord, style=filled ];"
        );
    }
    dot + "\n}\n"
}

/// With edges as Graphviz writes them.
pub(super) fn spaced(nodes: &[Node], layout: Orientation) -> String {
    let direction = match layout {
        Orientation::Horizontal => "TB",
        Orientation::Vertical => "LR",
    };
    let mut dot = format!(
        "digraph aptly {{\n\trankdir={direction};\n\tnode [shape=Mrecord, style=filled];\n"
    );
    for node in nodes {
        let (id, colour, label) = (node.id, node.colour, label(node, layout));
        let _ = writeln!(dot, "\t\"{id}\" [fillcolor={colour}, label=\"{label}\"];");
    }
    for (parent, child) in edges(nodes) {
        let _ = writeln!(dot, "\t\"{parent}\" -> \"{child}\";");
    }
    dot + "}\n"
}

/// From parent to child, without the parents that have been dropped.
fn edges(nodes: &[Node]) -> impl Iterator<Item = (Uuid, Uuid)> {
    let present: HashSet<_> = nodes.iter().map(|node| node.id).collect();
    nodes
        .iter()
        .flat_map(|node| node.parents.iter().map(|parent| (*parent, node.id)))
        .filter(move |(parent, _)| present.contains(parent))
}

fn label(node: &Node, layout: Orientation) -> String {
    let rows: Vec<_> = node.rows.iter().map(|row| record_text(row)).collect();
    // Rows of a record run across the ranks unless braces turn them.
    match layout {
        Orientation::Horizontal => format!("{{{}}}", rows.join("|")),
        Orientation::Vertical => rows.join("|"),
    }
}

/// Users' text as one field of a record label, cut to what Graphviz can lay out. A client would
/// take even an escaped quote or brace for the label's end, so they become entities.
fn record_text(row: &str) -> String {
    const LONGEST: usize = 500;
    let mut escaped = String::new();
    for (index, character) in text::harmless(row).chars().enumerate() {
        match character {
            _ if index == LONGEST => return escaped + "…",
            '"' | '{' | '}' | '|' => _ = write!(escaped, "&#{};", u32::from(character)),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '\\' => escaped.push_str("\\\\"),
            '\n' => escaped.push_str("\\n"),
            _ => escaped.push(character),
        }
    }
    escaped
}
