//! Which keys and signatures are accepted.
