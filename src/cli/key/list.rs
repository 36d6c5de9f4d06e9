use crate::cli::Context;
use crate::error::Result;
use crate::ops::key::{self, KeyListing};

/// List the root's own keys, and the other keys that have signed for it
///
/// Each comes with whether apt accepts it, until when, and how to mend it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print only fingerprints, one a line
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let keys = key::list(context.shelf()?)?;
    if args.json {
        return context.json(&keys);
    }
    if keys.is_empty() && !args.raw {
        context.name_root();
        return context.line("There are no keys. Make one with `key generate`.");
    }
    keys.iter().try_for_each(|listing| match args.raw {
        true => context.line(&listing.key.fingerprint),
        false => context.line(describe(listing)),
    })
}

pub(super) fn describe(listing: &KeyListing) -> String {
    let key = &listing.key;
    let end = match key.expires_at {
        _ if key.revoked => ", revoked".to_owned(),
        Some(at) => format!(", valid until {}", at.strftime("%F")),
        None => String::new(),
    };
    format!(
        "{} {:?} ({}, {}, made {}{end}): {}",
        key.fingerprint,
        key.user_ids.first().map_or("", String::as_str),
        match listing.own {
            _ if listing.retired => "retired",
            true => "own",
            false => "external",
        },
        key.algorithm,
        key.created_at.strftime("%F"),
        listing.apt,
    )
}
