//! Long descriptions, which archives keep in `i18n/Translation-xx`.

use std::collections::HashMap;

use super::catalogue::{UpstreamPackage, for_each_stanza};
use super::indexes::Indexes;
use super::layout::ArchiveLayout;
use crate::error::Result;
use crate::format::{Md5, PackageKind, Stanza};

/// Gives each package the translations of its description. As in apt, they are matched by name and
/// by the MD5 of the English text, whatever the version.
pub(super) fn attach(
    indexes: &Indexes,
    layout: &ArchiveLayout,
    entries: &mut [UpstreamPackage],
) -> Result<()> {
    if layout.translations.is_empty() {
        return Ok(());
    }
    let mut described: HashMap<Md5, Vec<usize>> = HashMap::new();
    for (position, UpstreamPackage { package, .. }) in entries.iter().enumerate() {
        if let (PackageKind::Binary, Some(sum)) = (package.kind, description_sum(&package.control))
        {
            described.entry(sum).or_default().push(position);
        }
    }
    for (index, language) in &layout.translations {
        let Some(text) = indexes.open_optional(index)? else {
            continue;
        };
        for_each_stanza(index, text, |stanza| {
            let positions = stated_sum(&stanza).and_then(|sum| described.get(&sum));
            for &position in positions.into_iter().flatten() {
                let UpstreamPackage { key, package, .. } = &mut entries[position];
                if stanza.get("Package") == Some(key.name().as_bytes()) {
                    package
                        .translations
                        .insert(language.clone(), stanza.clone());
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn stated_sum(stanza: &Stanza) -> Option<Md5> {
    stanza.text("Description-md5")?.trim().parse().ok()
}

fn description_sum(control: &Stanza) -> Option<Md5> {
    stated_sum(control).or_else(|| Some(Md5::of(&[control.get("Description")?, b"\n"].concat())))
}
