//! Takes over an aptly database.
