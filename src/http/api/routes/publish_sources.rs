//! Staging changes to a publication's sources, for its next update.

use super::publish_bodies::{Source, Target, location, pairs, unescaped};
use super::*;
use crate::ops::Shelf;
use crate::ops::publish::{self, PublishError, SourceEdit, SourceJson};
use crate::store::Location;

pub fn routes() -> Vec<Route> {
    let staging = |line, handler, summary| {
        Route::new(line, Publish, Queued(handler), summary).errors(&[(409, 400)])
    };
    vec![
        Route::new(
            "GET /api/publish/{prefix}/{distribution}/sources",
            Read,
            Direct(list),
            "List the staged sources",
        )
        .returns(list_of::<SourceJson>),
        staging(
            "POST /api/publish/{prefix}/{distribution}/sources",
            add,
            "Stage a new component",
        )
        .body(one::<Source>)
        .status(201),
        staging(
            "PUT /api/publish/{prefix}/{distribution}/sources",
            replace,
            "Stage these components and no others",
        )
        .body(list_of::<Source>)
        .returns(list_of::<SourceJson>),
        staging(
            "DELETE /api/publish/{prefix}/{distribution}/sources",
            |call| Ok(stage(Target::of(call)?, SourceEdit::Drop)),
            "Forget what is staged",
        ),
        staging(
            "PUT /api/publish/{prefix}/{distribution}/sources/{component}",
            change,
            "Stage another source or name for a component",
        )
        .body(one::<SourceJson>),
        staging(
            "DELETE /api/publish/{prefix}/{distribution}/sources/{component}",
            remove,
            "Stage the removal of a component",
        ),
    ]
}

fn staged(shelf: &Shelf, location: &Location) -> Answer {
    Reply::json(&publish::staged(shelf, location)?.1)
}

fn stage(target: Target, edit: SourceEdit) -> Job {
    target.job("Update", move |shelf, location| {
        publish::stage(shelf, location, &[edit])?;
        Reply::empty()
    })
}

fn list(call: &Call) -> Answer {
    staged(call.shelf(), &location(call)?)
}

fn add(call: &Call) -> Answer<Job> {
    let source: Source = call.body()?;
    let target = Target::of(call)?.with_sources([&source.name]);
    Ok(stage(target, SourceEdit::Add(pairs(vec![source]))))
}

fn remove(call: &Call) -> Answer<Job> {
    let edit = SourceEdit::Remove(vec![unescaped(call, "component")]);
    Ok(stage(Target::of(call)?, edit))
}

fn replace(call: &Call) -> Answer<Job> {
    let sources = pairs(call.body()?);
    let target = Target::of(call)?.with_sources(sources.iter().map(|source| &source.name));
    Ok(target.job("Update", move |shelf, location| {
        publish::stage(shelf, location, &[SourceEdit::Replace(sources)])?;
        staged(shelf, location)
    }))
}

/// Whichever of Component and Name is left out stays as it is.
fn change(call: &Call) -> Answer<Job> {
    let (body, component): (SourceJson, _) = (call.body()?, unescaped(call, "component"));
    let target =
        Target::of(call)?.with_sources([&body.name].into_iter().filter(|it| !it.is_empty()));
    Ok(target.job("Update", move |shelf, location| {
        let (_, sources) = publish::next_sources(shelf, location)?;
        let before = sources
            .into_iter()
            .find(|source| source.component == component);
        let before = before.ok_or_else(|| PublishError::UnknownComponent(component.clone()))?;
        let after = publish::ComponentSource {
            component: given(&body.component).unwrap_or(&component).to_owned(),
            name: given(&body.name).unwrap_or(&before.name).to_owned(),
        };
        publish::stage(
            shelf,
            location,
            &[
                SourceEdit::Remove(vec![component]),
                SourceEdit::Add(vec![after]),
            ],
        )?;
        Reply::empty()
    }))
}
