//! Keeping secrets out of text that is stored for others to read.

use std::sync::LazyLock;

use regex::Regex;

/// Each kind of secret, and what stands in its place.
static HIDDEN: LazyLock<Vec<(Regex, &str)>> = LazyLock::new(|| {
    let patterns = [
        // A password may hold a raw `@` or `/`, so all up to the last `@` goes.
        (r"://[^ \t\n]*@", "://***@"),
        // Signed URLs have their secret in the query.
        (r#"(://[^ \t\n?]*)\?[^ \t\n"']+"#, "$1?***"),
        ("debshelf_[0-9a-f]{32,}", "debshelf_***"),
    ];
    let compiled = |(pattern, mask)| Some((Regex::new(pattern).ok()?, mask));
    patterns.into_iter().filter_map(compiled).collect()
});

/// Masks the credentials and queries of URLs, and tokens.
pub fn without_secrets(text: &str) -> String {
    if !text.contains("://") && !text.contains("debshelf_") {
        return text.to_owned();
    }
    HIDDEN.iter().fold(text.to_owned(), |text, (secret, mask)| {
        secret.replace_all(&text, *mask).into_owned()
    })
}
