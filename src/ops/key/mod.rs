//! Signing keys and trusted keyrings.
