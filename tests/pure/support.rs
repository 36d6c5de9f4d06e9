//! The part of the other test program's support that starts no program.

#[path = "../it/support/assertions.rs"]
mod assertions;
#[path = "../it/support/deb.rs"]
mod deb;
#[path = "../it/support/random.rs"]
mod random;
#[path = "../it/support/source.rs"]
mod source;
#[path = "../it/support/spec.rs"]
mod spec;
#[path = "../it/support/tree.rs"]
mod tree;

pub use assertions::*;
pub use deb::*;
pub use random::*;
pub use source::*;
pub use spec::*;
pub use tree::*;
