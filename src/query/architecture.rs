//! Which packages suit which architecture.
//!
//! A *variant*, such as `amd64v3`, is a newer generation of an architecture's processors. Its
//! machines run the plain builds too, but its own builds crash older machines.

use std::collections::BTreeSet;

use super::{ALL, SOURCE};

/// The architectures whose name, with `v` and a number, names a variant. `armv7` is none.
const WITH_VARIANTS: [&str; 6] = ["amd64", "arm64", "loong64", "ppc64el", "riscv64", "s390x"];

/// The architecture that `name` is a variant of.
pub fn base_of_variant(name: &str) -> Option<&str> {
    let (base, number) = name.rsplit_once('v')?;
    let is_number = number.starts_with(|c: char| c.is_ascii_digit());
    (is_number && WITH_VARIANTS.contains(&base)).then_some(base)
}

/// Whether a package of architecture `own` is one of those of `wanted`.
pub fn is_for_architecture(own: &str, wanted: &str) -> bool {
    own == wanted || (own == ALL && wanted != SOURCE)
}

/// [`is_for_architecture`], or the plain build on a machine of a variant.
pub fn runs_on(own: &str, machine: &str) -> bool {
    is_for_architecture(own, machine) || base_of_variant(machine) == Some(own)
}

/// The distinct machine architectures among these, sorted: neither `all` nor `source`.
pub fn machine_architectures<'a>(architectures: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let distinct: BTreeSet<&str> = architectures.into_iter().collect();
    let machines = distinct
        .into_iter()
        .filter(|name| ![ALL, SOURCE].contains(name));
    machines.map(str::to_owned).collect()
}
