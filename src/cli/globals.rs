//! The flags that every command takes.

use std::path::PathBuf;

use crate::config::{Config, GpgProvider};

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The config file, in JSON or YAML, or a directory with a config.yaml [env: DEBSHELF_CONFIG]
    #[arg(
        global = true,
        value_name = "FILE",
        id = "global-config",
        long = "config"
    )]
    pub config: Option<PathBuf>,

    /// Consider only these architectures, separated by commas
    #[arg(
        global = true,
        value_name = "LIST",
        id = "global-architectures",
        long = "architectures"
    )]
    architectures: Option<String>,

    /// Follow every alternative of a dependency `a | b`
    #[arg(long, global = true)]
    dep_follow_all_variants: Option<bool>,

    /// Follow Recommends as well
    #[arg(long, global = true)]
    dep_follow_recommends: Option<bool>,

    /// Follow a binary package to its source package
    #[arg(long, global = true)]
    dep_follow_source: Option<bool>,

    /// Follow Suggests as well
    #[arg(long, global = true)]
    dep_follow_suggests: Option<bool>,

    /// Explain each step of resolving dependencies
    #[arg(long, global = true)]
    dep_verbose_resolve: Option<bool>,

    /// What signs: gpg, gpg1, gpg2 or internal
    #[arg(long, global = true, value_name = "NAME")]
    gpg_provider: Option<GpgProvider>,

    /// No effect: the store is never locked against other processes
    #[arg(long, global = true, value_name = "N", hide_short_help = true)]
    db_open_attempts: Option<i64>,
}

impl Globals {
    /// These flags, and for those not given the ones of an enclosing `task run`.
    pub fn or(self, outer: &Self) -> Self {
        let outer = outer.clone();
        Self {
            config: self.config.or(outer.config),
            architectures: self.architectures.or(outer.architectures),
            dep_follow_all_variants: self
                .dep_follow_all_variants
                .or(outer.dep_follow_all_variants),
            dep_follow_recommends: self.dep_follow_recommends.or(outer.dep_follow_recommends),
            dep_follow_source: self.dep_follow_source.or(outer.dep_follow_source),
            dep_follow_suggests: self.dep_follow_suggests.or(outer.dep_follow_suggests),
            dep_verbose_resolve: self.dep_verbose_resolve.or(outer.dep_verbose_resolve),
            gpg_provider: self.gpg_provider.or(outer.gpg_provider),
            db_open_attempts: self.db_open_attempts.or(outer.db_open_attempts),
        }
    }

    pub fn architectures(&self) -> Option<&str> {
        self.architectures
            .as_deref()
            .filter(|list| !list.is_empty())
    }

    pub fn fold_into(&self, config: &mut Config) {
        if let Some(list) = self.architectures() {
            let names = list
                .split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty());
            config.architectures = names.map(String::from).collect();
        }
        for (flag, setting) in [
            (
                self.dep_follow_all_variants,
                &mut config.dep_follow_all_variants,
            ),
            (
                self.dep_follow_recommends,
                &mut config.dep_follow_recommends,
            ),
            (self.dep_follow_source, &mut config.dep_follow_source),
            (self.dep_follow_suggests, &mut config.dep_follow_suggests),
            (self.dep_verbose_resolve, &mut config.dep_verboseresolve),
        ] {
            *setting = flag.unwrap_or(*setting);
        }
        config.gpg_provider = self.gpg_provider.unwrap_or(config.gpg_provider);
    }
}
