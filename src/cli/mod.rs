//! The command line: parse arguments, call one operation, print.

mod api;
mod apply;
mod config;
mod db;
mod export;
mod generate;
mod graph;
mod key;
mod mirror;
mod mount;
mod package;
mod publish;
mod repo;
mod serve;
mod snapshot;
mod task;
mod token;
mod up;
mod version;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use crate::error::{ErrorKind, Failure};

pub struct Context;

#[derive(Debug, thiserror::Error)]
#[error("this command is not built yet")]
pub struct NotBuilt;

impl Failure for NotBuilt {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Usage
    }
}

#[derive(Debug, Parser)]
enum Command {
    Api(api::Args),
    Apply(apply::Args),
    Config(config::Args),
    Db(db::Args),
    Export(export::Args),
    Generate(generate::Args),
    Graph(graph::Args),
    Key(key::Args),
    Mirror(mirror::Args),
    Mount(mount::Args),
    Package(package::Args),
    Publish(publish::Args),
    Repo(repo::Args),
    Serve(serve::Args),
    Snapshot(snapshot::Args),
    Task(task::Args),
    Token(token::Args),
    Up(up::Args),
    Version(version::Args),
    Watch(watch::Args),
}

pub fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Api(args) => api::run(&Context, args),
        Command::Apply(args) => apply::run(&Context, args),
        Command::Config(args) => config::run(&Context, args),
        Command::Db(args) => db::run(&Context, args),
        Command::Export(args) => export::run(&Context, args),
        Command::Generate(args) => generate::run(&Context, args),
        Command::Graph(args) => graph::run(&Context, args),
        Command::Key(args) => key::run(&Context, args),
        Command::Mirror(args) => mirror::run(&Context, args),
        Command::Mount(args) => mount::run(&Context, args),
        Command::Package(args) => package::run(&Context, args),
        Command::Publish(args) => publish::run(&Context, args),
        Command::Repo(args) => repo::run(&Context, args),
        Command::Serve(args) => serve::run(&Context, args),
        Command::Snapshot(args) => snapshot::run(&Context, args),
        Command::Task(args) => task::run(&Context, args),
        Command::Token(args) => token::run(&Context, args),
        Command::Up(args) => up::run(&Context, args),
        Command::Version(args) => version::run(&Context, args),
        Command::Watch(args) => watch::run(&Context, args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
