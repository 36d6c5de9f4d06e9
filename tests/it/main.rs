//! Drives the real binary with real clients. `tests/run` installs what these tests need.

mod access;
mod api;
mod cache;
mod compat;
mod db;
mod events;
mod export;
mod faults;
mod first_hour;
mod formats;
mod gate;
mod keys;
mod mirror;
mod mount;
mod plan;
mod promote;
mod publish;
mod repos;
mod serve;
mod shipping;
mod signing;
mod site;
pub mod support;
mod uploads;
