//! Staging changes to a publication's sources, for its next update.

use super::publish_bodies::{
    Source, existing_publication, held_resources, location, pairs, task_name, unescaped,
};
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
            "SourceEdit a new component",
        )
        .body(one::<Source>)
        .status(201),
        staging(
            "PUT /api/publish/{prefix}/{distribution}/sources",
            replace,
            "SourceEdit these components and no others",
        )
        .body(list_of::<Source>)
        .returns(list_of::<SourceJson>),
        staging(
            "DELETE /api/publish/{prefix}/{distribution}/sources",
            |call| stage(call, SourceEdit::Drop),
            "Forget what is staged",
        ),
        staging(
            "PUT /api/publish/{prefix}/{distribution}/sources/{component}",
            change,
            "SourceEdit another source or name for a component",
        )
        .body(one::<SourceJson>),
        staging(
            "DELETE /api/publish/{prefix}/{distribution}/sources/{component}",
            remove,
            "SourceEdit the removal of a component",
        ),
    ]
}

fn staged(shelf: &Shelf, location: &Location) -> Answer {
    Reply::json(&publish::staged(shelf, location)?.1)
}

fn job(
    call: &Call,
    work: impl FnOnce(&Shelf, &Location) -> Answer + Send + 'static,
) -> Answer<Job> {
    let current = existing_publication(call)?;
    let (name, resources) = (
        task_name("SourceEdit sources of", &current),
        held_resources(&current),
    );
    Ok(Job::new(name, resources, move |shelf| {
        work(shelf, &current.publication.location)
    }))
}

fn stage(call: &Call, edit: SourceEdit) -> Answer<Job> {
    job(call, move |shelf, location| {
        publish::stage(shelf, location, &[edit])?;
        Reply::empty()
    })
}

fn list(call: &Call) -> Answer {
    staged(call.shelf(), &location(call)?)
}

fn add(call: &Call) -> Answer<Job> {
    stage(call, SourceEdit::Add(pairs(vec![call.body()?])))
}

fn remove(call: &Call) -> Answer<Job> {
    stage(call, SourceEdit::Remove(vec![unescaped(call, "component")]))
}

fn replace(call: &Call) -> Answer<Job> {
    let edit = SourceEdit::Replace(pairs(call.body()?));
    job(call, move |shelf, location| {
        publish::stage(shelf, location, &[edit])?;
        staged(shelf, location)
    })
}

/// Whichever of Component and Name is left out stays as it is.
fn change(call: &Call) -> Answer<Job> {
    let (body, component): (SourceJson, _) = (call.body()?, unescaped(call, "component"));
    job(call, move |shelf, location| {
        let current = publish::show(shelf, location)?;
        let sources = match current.publication.staged {
            Some(_) => publish::staged(shelf, location)?.1,
            None => current.sources,
        };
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
    })
}
