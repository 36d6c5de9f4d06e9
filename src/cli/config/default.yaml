# The settings of debshelf when it runs as `aptly`, at their defaults.
# debshelf's docs/configuration.md describes these and the others. JSON is read too.

# Holds the store, the pool of package files and public/.
root_dir: ~/.aptly

# debug, info, warning or error; default or json.
log_level: info
log_format: default

# An empty list means all that are found.
architectures:

# What -with-deps, `snapshot pull` and `snapshot verify` follow.
dep_follow_suggests: false
dep_follow_recommends: false
dep_follow_all_variants: false
dep_follow_source: false
dep_verboseresolve: false

# What ppa:OWNER/NAME stands for. An empty codename is this machine's.
ppa_distributor_id: ubuntu
ppa_codename: ""

# `api serve`
serve_in_api_mode: false
enable_metrics_endpoint: false
async_api: false

# Mirrors. The limit is in KiB a second, and 0 is none.
download_concurrency: 4
download_limit: 0
download_retries: 0
download_sourcepackages: false

# The provider is gpg or internal.
gpg_provider: gpg
gpg_disable_sign: false
gpg_disable_verify: false

skip_contents_publishing: false
skip_bz2_publishing: false

# Places to publish to, each under a name. See docs/export.md.
filesystem_publish_endpoints:
s3_publish_endpoints:
swift_publish_endpoints:
azure_publish_endpoints:

# An empty path is pool/ in the root.
packagepool_storage:
    type: local
    path:

# These are for aptly's own database, which only `db import-aptly` reads.
database_backend:
    type: leveldb
    db_path: ""

# These have no effect.
database_open_attempts: -1
skip_legacy_pool: true
downloader: default
