//! The config file: aptly's keys and ours, in JSON or YAML. `docs/configuration.md` lists them.

pub mod api;
pub mod cache;
pub mod clients;
pub mod daemon;
pub mod endpoints;
mod environment;
pub mod events;
mod file;
mod flavor;
mod schema;
mod show;
mod unknown;
mod values;
pub mod watch;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use jiff::SignedDuration;

pub use self::api::ApiConfig;
pub use self::daemon::DaemonConfig;
pub use self::endpoints::{
    AzureEndpoint, FileSystemEndpoint, GcsEndpoint, S3Endpoint, SwiftEndpoint,
};
pub use self::environment::Environment;
pub use self::file::{ConfigError, FILE_NAME};
pub use self::flavor::Flavor;
pub use self::schema::Syntax;
use self::schema::{choice, section};
pub use self::values::Secret;
pub use self::watch::WatchConfig;
use crate::format::{Compression, FileNaming, HashKind};

section! {
    /// Every setting. Start from [`Config::defaults`] or [`Config::load`], which know the
    /// defaults that depend on the binary's name. The order is that of aptly's `config show`.
    pub struct Config {
        root_dir: PathBuf => "rootDir",
        log_level: LogLevel => "logLevel",
        log_format: LogFormat => "logFormat",
        /// No effect: the store is never locked against other processes.
        database_open_attempts: i64 = -1 => "databaseOpenAttempts",
        architectures: Vec<String> => "architectures",
        /// No effect: `db import-aptly` finds files in either layout.
        skip_legacy_pool: bool => "skipLegacyPool",

        dep_follow_suggests: bool => "dependencyFollowSuggests",
        dep_follow_recommends: bool => "dependencyFollowRecommends",
        dep_follow_all_variants: bool => "dependencyFollowAllVariants",
        dep_follow_source: bool => "dependencyFollowSource",
        dep_verboseresolve: bool => "dependencyVerboseResolve",

        ppa_distributor_id: String = "ubuntu".into() => "ppaDistributorID",
        ppa_codename: String => "ppaCodename",
        ppa_baseurl: String = "http://ppa.launchpad.net".into() => "ppaBaseURL",

        serve_in_api_mode: bool => "serveInAPIMode",
        enable_metrics_endpoint: bool => "enableMetricsEndpoint",
        enable_swagger_endpoint: bool => "enableSwaggerEndpoint",
        async_api: bool => "AsyncAPI",

        database_backend: DatabaseBackend => "databaseBackend",

        /// No effect: there is one downloader.
        downloader: String = "default".into() => "downloader",
        download_concurrency: usize = 4 => "downloadConcurrency",
        /// In KiB a second; 0 is no limit.
        download_limit: u64 => "downloadSpeedLimit",
        download_retries: u32 => "downloadRetries",
        download_sourcepackages: bool => "downloadSourcePackages",

        gpg_provider: GpgProvider => "gpgProvider",
        gpg_disable_sign: bool => "gpgDisableSign",
        gpg_disable_verify: bool => "gpgDisableVerify",
        gpg_keys: Vec<String> => "gpgKeys",

        skip_contents_publishing: bool => "skipContentsPublishing",
        skip_bz2_publishing: bool => "skipBz2Publishing",

        filesystem_publish_endpoints: BTreeMap<String, FileSystemEndpoint> => "FileSystemPublishEndpoints",
        jfrog_publish_endpoints: BTreeMap<String, JFrogEndpoint> => "JFrogPublishEndpoints",
        s3_publish_endpoints: BTreeMap<String, S3Endpoint> => "S3PublishEndpoints",
        gcs_publish_endpoints: BTreeMap<String, GcsEndpoint> => "GcsPublishEndpoints",
        swift_publish_endpoints: BTreeMap<String, SwiftEndpoint> => "SwiftPublishEndpoints",
        azure_publish_endpoints: BTreeMap<String, AzureEndpoint> => "AzurePublishEndpoints",
        /// As written. [`Config::pool_dir`] is the outcome.
        packagepool_storage: PoolStorage => "packagePoolStorage",

        /// Whether publishing also keeps `ROOT/public` in sync.
        export_public: bool,
        /// Whether each prefix has `key.asc`, `key.gpg` and `DIST.sources`.
        client_files: bool,
        base_url: clients::BaseUrl,
        external_signers: Vec<clients::ExternalSigner>,
        acquire_by_hash: bool,
        release_sums: Vec<HashKind>,
        index_compression: Vec<Compression>,
        /// Whether there is a second Contents at the top of `dists/X`.
        legacy_contents: bool,
        /// Whether each prefix has a front page, with search, package pages and history.
        site: bool,
        /// Whether each prefix has its packages' changelogs, and Release says where they are.
        changelogs: bool,
        file_naming: FileNaming = FileNaming::Canonical,
        /// What is published when no architecture is given or found.
        default_architecture: Option<String>,
        /// How long superseded files stay reachable.
        grace_period: SignedDuration,
        allow_expired_release: bool,
        /// Whether a mirror follows a Release that is another suite's, or has a new Origin, Label,
        /// Codename or priority.
        allow_releaseinfo_change: bool,
        /// Whether a mirror takes files for which upstream gives only MD5 or SHA-1.
        allow_weak_sums: bool,
        /// The silence after which a transfer is given up; 0 is no limit.
        download_timeout: SignedDuration = SignedDuration::from_secs(60),
        /// The languages whose `i18n/Translation-*` a mirror reads.
        download_translations: Vec<String> = vec!["en".into()],
        /// How many files are fetched on demand at once. Further requests wait; 0 is no limit.
        on_demand_concurrency: usize = 16,
        /// Whether a `.changes` or `.dsc` may be signed with SHA-1.
        allow_sha1_uploads: bool,
        /// How many generations of a publication are remembered.
        history_keep: usize = 20,
        /// Whether `db cleanup` spares the packages that only history names.
        cleanup_keeps_history: bool,

        events: events::EventsConfig,
        hooks: Vec<events::HookConfig>,
        upload_checks: Vec<events::UploadCheckConfig>,

        watch: Vec<WatchConfig>,
        daemon: DaemonConfig,
        api: ApiConfig,
        /// With it, `up` runs the cache.
        cache: Option<cache::CacheConfig>,
        status: daemon::StatusConfig,
    }
    not_in_file {
        flavor: Flavor,
        environment: Environment,
        pool_dir: PathBuf,
        /// The config file, when there is one.
        file: Option<PathBuf>,
        /// Before paths were resolved and flags folded in.
        as_written: Option<Arc<Config>>,
        missed_guard: Option<unknown::MissedGuard>,
    }
}

section! {
    /// Where aptly keeps its database, which only `db import-aptly` reads.
    pub struct DatabaseBackend {
        r#type: String => "type",
        db_path: PathBuf => "dbPath",
        url: String => "url",
    }
}

section! {
    /// The target of `jfrog:NAME:prefix`.
    pub struct JFrogEndpoint {
        repository: String => "repository",
        url: String => "url",
        user: String => "user",
        password: Secret => "password",
        api_key: Secret => "apiKey",
        access_token: Secret => "accessToken",
        prefix: String => "prefix",
        plus_workaround: bool => "plusWorkaround",
        base_url: clients::BaseUrl,
        debug: bool => "debug",
    }
}

section! {
    pub struct PoolStorage {
        r#type: String,
        path: PathBuf,
    }
}

choice! {
    #[derive(Default)]
    pub enum LogLevel {
        Trace = "trace",
        Debug = "debug",
        #[default]
        Info = "info" | "",
        Warn = "warn" | "warning",
        Error = "error" | "fatal" | "panic",
    }
}

choice! {
    #[derive(Default)]
    pub enum LogFormat {
        #[default]
        Text = "default" | "text" | "",
        Json = "json",
    }
}

choice! {
    #[derive(Default)]
    pub enum GpgProvider {
        #[default]
        Gpg = "gpg" | "",
        Gpg1 = "gpg1",
        Gpg2 = "gpg2",
        Internal = "internal",
    }
}

impl Config {
    /// Where aptly's LevelDB is, if this root has one.
    pub fn aptly_database_dir(&self) -> PathBuf {
        match &self.database_backend.db_path {
            path if path.as_os_str().is_empty() => self.root_dir.join("db"),
            path => path.clone(),
        }
    }
}
