//! Debian's formats, with dpkg and apt as the judges. `tests/pure/formats` has the other tests.

mod debs;
mod judges;
mod mutations;
mod relations;
mod sources;
mod versions;
