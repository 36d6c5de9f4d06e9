//! Looks packages up.
