//! `[promote.NAME]`: reading it, and deciding whether there is anything to promote.

use super::decide::Decider;
use super::declared::{Body, Declaration, Kind, Published, Reference};
use super::error::Flaw;
use super::parse::reference;
use super::scope::Scope;
use super::step::Step;
use super::table::Field;
use crate::error::{ErrorKind, Result};
use crate::format::age;
use crate::ops::promote::{self, Promotion};
use crate::ops::repo;
use crate::query::Query;

#[derive(Debug)]
pub struct PromotePlan {
    /// The origin and the target.
    pub repos: [Reference; 2],
    pub promotion: Promotion,
}

pub fn parse(field: Field) -> Result<Body, Flaw> {
    let table = field.table(&["from", "to", "query", "min-age", "copy"])?;
    let from = reference(Kind::Repo, table.required("from")?)?;
    let to = reference(Kind::Repo, table.required("to")?)?;
    if from.name == to.name {
        return Err(table.required("to")?.flaw("is the same repo as `from`"));
    }
    let promotion = Promotion {
        from: from.name.clone(),
        to: to.name.clone(),
        queries: table.or_default("query", |field| {
            let items = field.items().into_iter();
            items.map(|item| item.checked(Query::parse)).collect()
        })?,
        min_age: table.optional("min-age", |field| {
            age::parse(&field.text()?).map_err(|error| field.flaw(error))
        })?,
        copy: table.or_default("copy", Field::flag)?,
    };
    let repos = [from, to];
    Ok(Body::Promote(PromotePlan { repos, promotion }))
}

impl<'p> Decider<'_, 'p> {
    pub(super) fn promotion(&self, plan: &'p PromotePlan, scope: Scope) -> Result<Vec<Step<'p>>> {
        let promotion = &plan.promotion;
        if !scope.update {
            return Ok(Vec::new());
        }
        for name in [&promotion.from, &promotion.to] {
            self.state.repo(name)?;
            // A dry run has only pretended to make it.
            if repo::get(self.shelf, name).is_err_and(|error| error.kind() == ErrorKind::NotFound) {
                return Ok(Vec::new());
            }
        }
        // The gate of a publication that could not be made would judge nothing.
        let shows_target = |entry: &&Declaration| match &entry.body {
            Body::Publish(it) => {
                matches!(&it.source, Published::Repo(repo) if repo.name == promotion.to)
            }
            _ => false,
        };
        for entry in self.entries.iter().filter(shows_target) {
            self.state.publication(&entry.name)?;
        }
        let ready = promote::preview(self.shelf, promotion)?
            .promoted
            .into_iter();
        let ready: Vec<String> = ready
            .filter(|it| !it.was_there || it.still_needed.is_none())
            .map(|it| format!("{} {}", it.source, it.version))
            .collect();
        let step = (!ready.is_empty()).then_some(Step::Promote(promotion, ready));
        Ok(Vec::from_iter(step))
    }
}
