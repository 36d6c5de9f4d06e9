//! Which keys and signatures count. Both are made in process.

mod keybox;
mod keys;
mod policy;
