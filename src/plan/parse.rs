//! pyaptly's format, from a document to entries.

use jiff::civil::Weekday;

use super::declared::{
    Body, Declaration, KeyPlan, Kind, MirrorPlan, Origin, PublishPlan, Published, Reference,
    RepoPlan, SnapshotPlan,
};
use super::document::Node;
use super::error::Flaw;
use super::table::{Field, Table};
use super::window::{PLACEHOLDER, Schedule};
use crate::format::names;
use crate::ops::gate::{BaseName, GateChanges};
use crate::ops::mirror::{Trust, UpdateOptions};
use crate::ops::publish::{self, OverrideEdit};
use crate::query::Query;
use crate::sign::KeyName;
use crate::store::{FieldOverride, Location, check_record_name};

/// `ignored` hears of top-level keys that mean nothing here; YAML files keep their anchors in such.
pub fn entries(root: &Node, mut ignored: impl FnMut(Flaw)) -> Result<Vec<Declaration>, Flaw> {
    let mut entries = Vec::new();
    for section in (Field {
        key: "the plan",
        node: root,
    })
    .members()?
    {
        let read = match section.key {
            "mirror" => mirror,
            "repo" => repo,
            "snapshot" => snapshot,
            "promote" => super::promotion::parse,
            "publish" => {
                for prefix in section.members()? {
                    for table in prefix.items() {
                        entries.push(publication(table)?);
                    }
                }
                continue;
            }
            _ => {
                let known = "mirror, repo, snapshot, publish or promote";
                ignored(section.flaw(format_args!("ignored, since it is not {known}")));
                continue;
            }
        };
        for field in section.members()? {
            check_record_name("table", field.key)
                .map_err(|error| Flaw::new(field.line(), error))?;
            entries.push(Declaration {
                name: field.key.to_owned(),
                line: field.line(),
                body: read(field)?,
            });
        }
    }
    Ok(entries)
}

fn components(field: Field) -> Result<Vec<String>, Flaw> {
    field.words(names::check_component)
}

fn architectures(field: Field) -> Result<Vec<String>, Flaw> {
    field.words(names::check_architecture)
}

fn mirror(field: Field) -> Result<Body, Flaw> {
    let table = field.table(&[
        "archive",
        "distribution",
        "components",
        "architectures",
        "sources",
        "udeb",
        "max-tries",
        "gpg-keys",
        "gpg-urls",
        "keyserver",
        "on-demand",
        "verbatim",
        "fallbacks",
        "keyring",
        "ignore-signatures",
        "allow-expired-release",
        "allow-future-release",
        "allow-releaseinfo-change",
        "allow-weak-sums",
        "skip-missing",
        "skip-invalid",
    ])?;
    Ok(Body::Mirror(MirrorPlan {
        archive: table.required("archive")?.text()?,
        distribution: table.required("distribution")?.text()?,
        components: table.or_default("components", components)?,
        architectures: table.or_default("architectures", architectures)?,
        sources: table.optional("sources", Field::flag)?,
        udebs: table.optional("udeb", Field::flag)?,
        verbatim: table.optional("verbatim", Field::flag)?,
        fallbacks: table.optional("fallbacks", |field| {
            field.items().into_iter().map(Field::text).collect()
        })?,
        on_demand: table.optional("on-demand", Field::flag)?,
        max_tries: table.optional("max-tries", Field::number)?,
        keys: keys(&table)?,
        keyrings: table.or_default("keyring", |field| {
            let paths = field.items().into_iter();
            paths.map(|path| path.text().map(Into::into)).collect()
        })?,
        update: update_options(&table)?,
    }))
}

fn update_options(mirror: &Table) -> Result<UpdateOptions, Flaw> {
    Ok(UpdateOptions {
        trust: Trust {
            ignore_signatures: mirror.optional("ignore-signatures", Field::flag)?,
            allow_expired: mirror.optional("allow-expired-release", Field::flag)?,
            allow_future: mirror.or_default("allow-future-release", Field::flag)?,
            allow_releaseinfo_change: mirror.optional("allow-releaseinfo-change", Field::flag)?,
            allow_weak_sums: mirror.optional("allow-weak-sums", Field::flag)?,
            ..Trust::default()
        },
        skip_missing: mirror.or_default("skip-missing", Field::flag)?,
        skip_invalid: mirror.or_default("skip-invalid", Field::flag)?,
        ..UpdateOptions::default()
    })
}

/// The first URL holds the first key, and so on.
fn keys(mirror: &Table) -> Result<Vec<KeyPlan>, Flaw> {
    let items = |key| mirror.get(key).map_or_else(Vec::new, Field::items);
    let (ids, urls) = (items("gpg-keys"), items("gpg-urls"));
    if let (true, Some(url)) = (ids.is_empty(), urls.first()) {
        return Err(url.flaw("needs `gpg-keys`, to say which key is expected there"));
    }
    let key = |(index, id): (usize, Field)| {
        Ok(KeyPlan {
            id: id.parsed("a key id or a fingerprint", |text| {
                match KeyName::new(text) {
                    KeyName::Id { hex, .. } => Some(hex),
                    KeyName::Text(_) => None,
                }
            })?,
            url: urls.get(index).map(|url| url.text()).transpose()?,
            keyserver: mirror.optional("keyserver", Field::text)?,
        })
    };
    ids.into_iter().enumerate().map(key).collect()
}

fn repo(field: Field) -> Result<Body, Flaw> {
    // pyaptly takes `architectures` here, though a repo has none.
    let table = field.table(&["comment", "distribution", "component", "architectures"])?;
    let component = table.or_default("component", components)?;
    Ok(Body::Repo(RepoPlan {
        comment: table.optional("comment", Field::text)?,
        distribution: table.optional("distribution", |field| {
            field.checked(names::check_distribution)
        })?,
        component: component.into_iter().next(),
    }))
}

fn snapshot(field: Field) -> Result<Body, Flaw> {
    let table = field.table(&[
        "mirror",
        "repo",
        "merge",
        "filter",
        "timestamp",
        "keep",
        "rotate_via",
    ])?;
    let source = table.one_of(&["mirror", "repo", "merge", "filter"])?;
    let origin = match source.key {
        "mirror" => Origin::Mirror(reference(Kind::Mirror, source)?),
        "repo" => Origin::Repo(reference(Kind::Repo, source)?),
        "merge" => Origin::Merge(snapshot_references(source, &["name", "timestamp"])?),
        _ => {
            let filter = source.table(&["source", "query"])?;
            Origin::Filter {
                source: snapshot_reference(filter.required("source")?, &["name", "timestamp"])?,
                query: filter.required("query")?.checked(Query::parse)?,
            }
        }
    };
    let schedule = if field.key.contains(PLACEHOLDER) {
        Some(schedule(table.required("timestamp")?)?)
    } else {
        None
    };
    let keep = table.optional("keep", Field::number)?;
    if schedule.is_some() && keep == Some(0) {
        return Err(table
            .required("keep")?
            .flaw("must be at least 1, for the current window"));
    }
    let rotate_via = table.optional("rotate_via", Field::text)?;
    Ok(Body::Snapshot(SnapshotPlan {
        origin,
        schedule,
        keep,
        rotate_via,
    }))
}

fn schedule(field: Field) -> Result<Schedule, Flaw> {
    let table = field.table(&["time", "repeat-weekly"])?;
    let minute = table
        .required("time")?
        .parsed("a time of day as HH:MM", minute_of_day)?;
    let day = table.optional("repeat-weekly", |day| {
        day.parsed("mon, tue, wed, thu, fri, sat or sun", weekday)
    })?;
    Ok(Schedule::new(minute, day))
}

/// Seconds are allowed and, as in pyaptly, mean nothing.
fn minute_of_day(text: &str) -> Option<u16> {
    let parts: Option<Vec<u16>> = text.split(':').map(|part| part.parse().ok()).collect();
    match *parts?.as_slice() {
        [hour @ 0..24, minute @ 0..60] | [hour @ 0..24, minute @ 0..60, 0..60] => {
            Some(hour * 60 + minute)
        }
        _ => None,
    }
}

fn weekday(text: &str) -> Option<Weekday> {
    let days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
    let offset = days.iter().position(|day| day.eq_ignore_ascii_case(text))?;
    Weekday::Monday.cycle_forward().nth(offset)
}

pub(super) fn reference(kind: Kind, field: Field) -> Result<Reference, Flaw> {
    Ok(Reference {
        kind,
        name: field.checked(|name| check_record_name("reference", name))?,
        line: field.line(),
        back: 0,
        archive_on_update: None,
    })
}

/// A name, or a table with some of `keys`.
fn snapshot_reference(field: Field, keys: &[&str]) -> Result<Reference, Flaw> {
    if !field.is_table() {
        return reference(Kind::Snapshot, field);
    }
    let table = field.table(keys)?;
    let named = reference(Kind::Snapshot, table.required("name")?)?;
    let back = table.or_default("timestamp", |field| {
        field.parsed(
            "current, previous or a number of windows back",
            |text| match text {
                "current" => Some(0),
                "previous" => Some(1),
                number => number.parse().ok(),
            },
        )
    })?;
    if back > 0 && !named.is_timestamped() {
        return Err(table.required("timestamp")?.flaw(format!(
            "{:?} has no %T, and so no earlier windows",
            named.name
        )));
    }
    let archive_on_update = table.optional("archive-on-update", |field| {
        field.checked(|name| check_record_name("snapshot", name))
    })?;
    Ok(Reference {
        back,
        archive_on_update,
        ..named
    })
}

fn snapshot_references(field: Field, keys: &[&str]) -> Result<Vec<Reference>, Flaw> {
    let items = field.items();
    if items.is_empty() {
        return Err(field.flaw("needs at least one snapshot"));
    }
    items
        .into_iter()
        .map(|item| snapshot_reference(item, keys))
        .collect()
}

fn publication(field: Field) -> Result<Declaration, Flaw> {
    let table = field.table(&[
        "distribution",
        "components",
        "architectures",
        "snapshots",
        "repo",
        "publish",
        "automatic-update",
        "gpg-key",
        "skip-contents",
        "split-contents",
        "source-contents",
        "pdiffs",
        "keyring-package",
        "mirror",
        "keep-components",
        "verbatim",
        "label",
        "origin",
        "overrides",
        "gate",
        "gate-base",
        "gate-files",
    ])?;
    let distribution = table
        .required("distribution")?
        .checked(names::check_distribution)?;
    let location = locate(field, field.key, &distribution)?;
    let given = table.one_of(&["snapshots", "repo", "mirror", "publish"])?;
    let source = match given.key {
        "snapshots" => Published::Snapshots(snapshot_references(
            given,
            &["name", "timestamp", "archive-on-update"],
        )?),
        "repo" => Published::Repo(reference(Kind::Repo, given)?),
        "mirror" => Published::Mirror(reference(Kind::Mirror, given)?),
        _ => Published::Follows(leader(given)?),
    };
    let components = table.or_default("components", components)?;
    let sources = match &source {
        Published::Snapshots(snapshots) => Some(snapshots.len()),
        Published::Repo(_) | Published::Mirror(_) => Some(1),
        Published::Follows(_) => None,
    };
    if let Some(sources) = sources.filter(|&sources| sources != components.len().max(1)) {
        let message = format!(
            "needs one component for each source, and has {} for {sources}",
            components.len()
        );
        return Err(table.get("components").unwrap_or(given).flaw(message));
    }
    if let Some((_, twice)) = components
        .iter()
        .enumerate()
        .find(|(index, name)| components[..*index].contains(name))
    {
        return Err(table
            .required("components")?
            .flaw(format!("{twice} is named twice")));
    }
    Ok(Declaration {
        name: location.to_string(),
        line: field.line(),
        body: Body::Publish(PublishPlan {
            location,
            source,
            components,
            architectures: table.or_default("architectures", architectures)?,
            automatic_update: table.or_default("automatic-update", Field::flag)?,
            gpg_key: table.optional("gpg-key", Field::text)?,
            skip_contents: table.optional("skip-contents", Field::flag)?,
            split_contents: table.optional("split-contents", Field::flag)?,
            source_contents: table.optional("source-contents", Field::flag)?,
            pdiffs: table.optional("pdiffs", Field::flag)?,
            keyring_package: table.optional("keyring-package", Field::text)?,
            keep_components: table.optional("keep-components", Field::flag)?,
            verbatim: table.optional("verbatim", Field::flag)?,
            label: table.optional("label", Field::text)?,
            origin: table.optional("origin", Field::text)?,
            overrides: table.optional("overrides", overrides)?,
            gate: gate(&table)?,
        }),
    })
}

fn gate(table: &Table) -> Result<GateChanges, Flaw> {
    let base = |item: Field| {
        let base = item.text()?.parse::<BaseName>();
        base.map_err(|error| item.flaw(error))
    };
    Ok(GateChanges {
        mode: table.optional("gate", |field| {
            field.text()?.parse().map_err(|error| field.flaw(error))
        })?,
        bases: table.optional("gate-base", |field| {
            field.items().into_iter().map(base).collect()
        })?,
        checks_files: table.optional("gate-files", Field::flag)?,
    })
}

fn overrides(field: Field) -> Result<Vec<FieldOverride>, Flaw> {
    let mut overrides = Vec::new();
    for item in field.items() {
        let table = item.table(&["query", "set", "remove"])?;
        let set = table.or_default("set", Field::members)?.into_iter();
        let set = set.map(|field| Ok((field.key.to_owned(), field.text()?)));
        let edit = OverrideEdit::Add(FieldOverride {
            query: table.required("query")?.text()?,
            set: set.collect::<Result<_, Flaw>>()?,
            remove: table.or_default("remove", |field| field.words(|_| Ok::<_, Flaw>(())))?,
        });
        publish::edit_overrides(&mut overrides, &[edit]).map_err(|error| item.flaw(error))?;
    }
    Ok(overrides)
}

fn leader(field: Field) -> Result<Reference, Flaw> {
    let text = field.text()?;
    let (prefix, distribution) = text
        .split_once(' ')
        .or_else(|| text.rsplit_once('/'))
        .ok_or_else(|| field.expected("a prefix, a space and a distribution"))?;
    let name = locate(field, prefix, distribution.trim())?.to_string();
    Ok(Reference {
        name,
        ..reference(Kind::Publish, field)?
    })
}

fn locate(field: Field, prefix: &str, distribution: &str) -> Result<Location, Flaw> {
    publish::location(prefix, distribution).map_err(|error| Flaw::new(field.line(), error))
}
