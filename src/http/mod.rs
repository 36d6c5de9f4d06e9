//! The HTTP front ends: file serving and the REST API.

pub mod api;
