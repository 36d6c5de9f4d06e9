//! The fields of Release that a publication takes from the mirrors behind its snapshots.

use super::OptionChanges;
use crate::config::Flavor;
use crate::ops::Shelf;
use crate::store::{Parents, RefList, ReleaseFields, Snapshot};

/// Gives a new publication what its snapshots agree on.
pub(super) fn inherit_fields(shelf: &Shelf, fields: &mut ReleaseFields, snapshots: &[Snapshot]) {
    let agreed = agreement(shelf, snapshots);
    let one_line = |value: String| Some(value).filter(|it| !it.contains(char::is_control));
    fields.origin = one_line(agreed.origin).unwrap_or_default();
    fields.not_automatic = one_line(agreed.not_automatic).unwrap_or_default();
    fields.but_automatic_upgrades = one_line(agreed.but_automatic_upgrades).unwrap_or_default();
    if inherits_label(shelf) {
        fields.label = one_line(agreed.release_label).unwrap_or_default();
    }
}

/// Scripts and Go clients send an empty value for what they do not set, and still expect what the
/// mirrors said.
pub(super) fn ignore_empty_fields(changes: &mut OptionChanges) {
    for field in [
        &mut changes.origin,
        &mut changes.label,
        &mut changes.not_automatic,
        &mut changes.but_automatic_upgrades,
    ] {
        field.take_if(|value| value.trim().is_empty());
    }
}

/// Names each field that the publication lacks because the sources of `snapshots` differ in it.
pub(super) fn warn_of_disputes(shelf: &Shelf, fields: &ReleaseFields, snapshots: &[Snapshot]) {
    const PINS: &str = "clients' pins and unattended-upgrades may not match it";
    const INSTALLS: &str = "clients may install packages that upstream holds back";
    const UPGRADES: &str = "clients may not upgrade what they have installed from it";
    let disputed = agreement(shelf, snapshots).disputed_fields;
    for (name, value, effect) in [
        ("Origin", &fields.origin, PINS),
        ("Label", &fields.label, PINS),
        ("NotAutomatic", &fields.not_automatic, INSTALLS),
        (
            "ButAutomaticUpgrades",
            &fields.but_automatic_upgrades,
            UPGRADES,
        ),
    ] {
        let is_inherited = name != "Label" || inherits_label(shelf);
        if is_inherited && value.is_empty() && disputed.iter().any(|field| field == name) {
            shelf.reporter.warning(&format!(
                "the sources of the snapshots disagree on {name}, so it is not inherited, and \
                 {effect}; -{} sets it",
                name.to_lowercase()
            ));
        }
    }
}

/// aptly does not, and pins may count on the Label that it writes instead.
fn inherits_label(shelf: &Shelf) -> bool {
    shelf.config.flavor == Flavor::Debshelf
}

fn agreement(shelf: &Shelf, snapshots: &[Snapshot]) -> Snapshot {
    let parents = Parents::Snapshots(Vec::new());
    let mut all = Snapshot::new("", shelf.now(), parents, RefList::default());
    all.inherit_release_fields(snapshots);
    all
}
