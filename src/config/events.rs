//! The event log, the hooks that follow it, and the commands that check uploads.

use std::path::PathBuf;

use jiff::SignedDuration;

use super::Secret;
use super::schema::section;

section! {
    /// For either limit, zero is none.
    pub struct EventsConfig {
        keep_for: SignedDuration = SignedDuration::from_hours(400 * 24),
        keep_count: u64,
    }
}

section! {
    /// It has either a `command` or a `url`.
    pub struct HookConfig {
        /// Its place in the log is kept under this name.
        name: String,
        /// Patterns such as `publication.*`. Empty for all events.
        events: Vec<String>,
        /// If there are any, it gets only events about these.
        publications: Vec<String>,
        /// The program and its arguments.
        command: Vec<String>,
        url: Secret,
        /// Signs what is sent to `url`.
        secret: Secret,
        secret_file: Option<PathBuf>,
        timeout: SignedDuration = SignedDuration::from_secs(60),
    }
}

section! {
    pub struct UploadCheckConfig {
        /// The program and its arguments. The file to check is added as the last one.
        command: Vec<String>,
        /// Empty for all repos.
        repos: Vec<String>,
        timeout: SignedDuration = SignedDuration::from_mins(10),
    }
}
