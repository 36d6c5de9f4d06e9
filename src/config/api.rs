//! Settings of the REST API beyond aptly's.

use super::schema::section;

section! {
    pub struct ApiConfig {
        /// Addresses on which `up` serves the API.
        listen: Vec<String>,
        /// Whether the API may listen beyond loopback before any token has been made.
        allow_unauthenticated: bool,
        /// Whether a Unix socket needs a token too, as it should behind a proxy.
        socket_needs_token: bool,
        /// Whether published files are served only to those who send a token.
        private_downloads: bool,
        /// Prefixes that need a token, with all that lies under them.
        private_prefixes: Vec<String>,
        /// Prefixes that need none, although they lie under a private one or all are private.
        public_prefixes: Vec<String>,
        /// The names that the server goes by, beside `localhost` and its addresses.
        allowed_hosts: Vec<String>,
        /// The most that one request may upload.
        max_upload_mib: u64 = 8192,
        max_json_mib: u64 = 32,
    }
}
