//! Whether clients are being given what they need: a rotation's next step, a keyring package's entry.

use super::{Findings, Topic};
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::key::{Rotation, RotationStage};

pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Option<Rotation>> {
    for publication in shelf.store.read()?.publications()? {
        let location = &publication.location;
        if let Some(package) = &publication.current.clients.keyring_package
            && let Some(url) = shelf.base_url(&location.storage)
            && url != package.base_url
        {
            let (name, old) = (&package.name, &package.base_url);
            let (distribution, prefix) = (&location.distribution, location.storage_prefix());
            findings.warning(
                Topic::Publication,
                format!("the package {name} of {location} points at {old}, and base_url is {url}"),
                format!("run `publish resign {distribution} {prefix}`"),
            );
        }
    }
    let rotation = Rotation::current(shelf)?;
    if let Some(rotation) = &rotation {
        let advice = match rotation.stage {
            RotationStage::Waiting => "run `key rotate` after that time",
            _ => "run `key rotate`",
        };
        findings.warning(Topic::Key, rotation.to_string(), advice);
    }
    Ok(rotation)
}
