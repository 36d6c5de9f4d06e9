//! The token that a request carries.

use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::error::Result;
use crate::ops::{Shelf, token};
use crate::store::Token;

/// dput and browsers send credentials only after this.
pub const CHALLENGE: &str = "Basic realm=\"debshelf\"";

#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum NoToken {
    #[error("send a token, as Bearer or as the password of Basic authentication")]
    Missing,
    #[error("the token is unknown, expired or revoked")]
    NotInForce,
}

/// The outer error is the store's.
pub fn authenticate(shelf: &Shelf, headers: &HeaderMap) -> Result<Result<Token, NoToken>> {
    let Some(secret) = presented_secret(headers) else {
        return Ok(Err(NoToken::Missing));
    };
    Ok(token::authenticate(shelf, &secret)?.ok_or(NoToken::NotInForce))
}

fn presented_secret(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(credentials.trim().to_owned()),
        "basic" => {
            let pair = String::from_utf8(STANDARD.decode(credentials.trim()).ok()?).ok()?;
            let (user, password) = pair.split_once(':')?;
            Some(if password.is_empty() { user } else { password }.to_owned())
        }
        _ => None,
    }
}
