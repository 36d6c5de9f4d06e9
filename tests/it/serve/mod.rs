//! `serve` and `up`: the statements of `docs/serving.md`.

pub mod archive;
mod files;
mod listeners;
mod pages;
mod up;
