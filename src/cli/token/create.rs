use jiff::SignedDuration;

use crate::cli::Context;
use crate::error::Result;
use crate::format::age;
use crate::ops::token;
use crate::store::Scope;

/// Make a token and print it
///
/// Only its hash is stored, so it cannot be shown again. From the first token on, the API on TCP
/// needs one. Clients send it as a Bearer token, or as the password of Basic authentication.
///
/// A CI job needs upload:REPO,publish:PREFIX/DIST, and a customer download:PREFIX. These name more:
/// upload:* every repo, and download:PREFIX/* also the prefixes under it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// What the token is called in lists and logs
    name: String,
    /// What it allows: download:PREFIX, read, upload:REPO, publish:PREFIX/DIST, publish or admin;
    /// commas part several
    #[arg(long, value_delimiter = ',', default_value = "read")]
    scope: Vec<Scope>,
    /// Let it expire after this long, such as 90d
    #[arg(long, value_name = "AGE", value_parser = age::parse)]
    valid_for: Option<SignedDuration>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let scopes = args.scope.into_iter().collect();
    context.line(token::create(
        context.shelf()?,
        &args.name,
        scopes,
        args.valid_for,
    )?)
}
