//! Settings of the REST API beyond aptly's.

use super::schema::section;

section! {
    pub struct ApiConfig {
        /// Addresses on which `up` serves the API.
        listen: Vec<String>,
    }
}
