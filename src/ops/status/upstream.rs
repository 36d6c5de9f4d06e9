//! Whether the publications of mirrors keep up with them, and with upstream's dates.

use super::publications::arguments;
use super::{Findings, Second, Topic};
use crate::ops::{Shelf, publish};
use crate::store::{Mirror, Publication, SourceKind};

/// A verbatim Release cannot be renewed here. One that is frozen is meant to outlive its dates.
pub(super) fn judge_dates(shelf: &Shelf, publication: &Publication, findings: &mut Findings) {
    let (location, current) = (&publication.location, &publication.current);
    let Some(until) = current.valid_until.filter(|until| *until <= shelf.now()) else {
        return;
    };
    let until = Second::from(until);
    let message = format!("upstream's Release in {location} ran out at {until}");
    if publication.source_kind == SourceKind::Mirror {
        let advice = "run `mirror update`; until then, apt needs check-valid-until=no";
        findings.problem(Topic::Validity, message, advice);
    } else {
        let advice = "its clients need check-valid-until=no, or switch it to a later snapshot";
        findings.warning(Topic::Validity, message, advice);
    }
}

/// Each update of a mirror is published, so one that is not has failed to be.
pub(super) fn judge_mirrors(
    publication: &Publication,
    mirrors: &[Mirror],
    findings: &mut Findings,
) {
    let location = &publication.location;
    for mirror in mirrors {
        if publish::lags_mirror(publication, mirror) {
            findings.problem(
                Topic::Publication,
                format!("{location} is behind mirror {}", mirror.name),
                format!("run `publish update {}`", arguments(location)),
            );
        }
    }
}
