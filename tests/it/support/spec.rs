//! Packages written as `"name version [architecture]; Field: value; ..."`.

use super::Deb;

pub fn deb_of(spec: &str) -> Deb {
    let mut parts = spec.split("; ");
    let identity: Vec<&str> = parts.next().unwrap().split(' ').collect();
    let deb = Deb::new(identity[0], identity[1]).arch(identity.get(2).unwrap_or(&"amd64"));
    parts.fold(deb, |deb, field| {
        let (name, value) = field.split_once(": ").unwrap();
        deb.field(name, value)
    })
}
