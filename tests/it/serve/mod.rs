//! `serve` and `up`: the statements of `docs/serving.md`.

mod files;
mod listeners;
mod pages;
mod up;
