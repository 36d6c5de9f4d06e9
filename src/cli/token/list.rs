use crate::cli::Context;
use crate::error::Result;
use crate::ops::token::{self, TokenListing};

/// List the tokens that are in force
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Also list expired and revoked tokens
    #[arg(long)]
    all: bool,
    /// Print only names, one a line
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let tokens = token::list(context.shelf()?, args.all)?;
    if args.json {
        context.json(&tokens)
    } else if args.raw {
        context.lines(tokens.iter().map(|token| &token.name))
    } else if tokens.is_empty() {
        context.name_root();
        context.line("No token is in force. Make one with `token create`.")
    } else {
        context.lines(tokens.iter().map(describe))
    }
}

fn describe(token: &TokenListing) -> String {
    let end = match (token.revoked_at, token.expires_at) {
        (Some(at), _) => format!(", revoked {at:.0}"),
        (None, Some(at)) => format!(", valid until {at:.0}"),
        (None, None) => String::new(),
    };
    format!(
        "{}: {} (made {:.0}{end})",
        token.name,
        token.scopes.join(","),
        token.created_at
    )
}
