//! When two answers count as the same. `docs/api.md` tells users of each allowance made here.

use std::collections::BTreeSet;

use serde_json::Value;

use super::script::Step;

const JSON: &str = "application/json; charset=utf-8";
/// Fields that two servers cannot agree on. Their types must.
const OWN_VALUES: &[&str] = &[
    "CreatedAt",
    "Free",
    "ID",
    "LastDownloadDate",
    "PercentFull",
    "UUID",
];

pub struct Answer {
    pub status: u16,
    pub content_type: String,
    pub text: String,
    /// After a 202, what the task's routes answered.
    pub task: Vec<(&'static str, Answer)>,
}

impl Answer {
    pub fn json(&self) -> Option<Value> {
        serde_json::from_str(&self.text).ok()
    }

    fn error(&self) -> Option<String> {
        Some(self.json()?.get("error")?.as_str()?.to_owned())
    }

    fn summary(&self) -> String {
        let start: String = self.text.chars().take(300).collect();
        format!("{} {} {start}", self.status, self.content_type)
    }
}

pub fn problems(step: &Step, ours: &Answer, theirs: &Answer) -> Vec<String> {
    let mut found = differences(step, ours, theirs);
    if let Some(known) = &step.difference {
        let checks = [
            (!found.is_empty(), "it differs no longer".to_owned()),
            (ours.status == known.status, ours.summary()),
            (
                is_documented(&known.case),
                format!("docs/api.md lacks {:?}", known.case),
            ),
        ];
        found = checks
            .into_iter()
            .filter(|(met, _)| !met)
            .map(|(_, problem)| problem)
            .collect();
    }
    let text = ours.error().unwrap_or_else(|| ours.text.clone());
    let missing = step.holds.iter().filter(|part| !text.contains(*part));
    found.extend(missing.map(|part| format!("no {part:?} in {text}")));
    found
}

fn is_documented(case: &str) -> bool {
    let page = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/api.md");
    let page = std::fs::read_to_string(page).unwrap();
    page.split_once("## Differences from aptly")
        .unwrap()
        .1
        .contains(case)
}

fn differences(step: &Step, ours: &Answer, theirs: &Answer) -> Vec<String> {
    let alike = ours.status == theirs.status && content_types_agree(ours, theirs);
    let mut found = Vec::new();
    match (ours.json(), theirs.json()) {
        (Some(own), Some(other)) if alike && ours.status < 400 => {
            compare_json(step, "", &own, &other, &mut found);
        }
        (Some(_), Some(_)) if alike && errors_agree(step, ours, theirs) => {}
        (None, None) if alike && texts_agree(step, &ours.text, &theirs.text) => {}
        _ => found.push(format!("{} AGAINST {}", ours.summary(), theirs.summary())),
    }
    for ((part, ours), (_, theirs)) in ours.task.iter().zip(&theirs.task) {
        let within = differences(step, ours, theirs);
        found.extend(within.iter().map(|it| format!("{part}: {it}")));
    }
    found
}

/// aptly's web framework, not aptly, refuses such a body. It calls its JSON plain text.
fn is_unreadable_body(theirs: &Answer) -> bool {
    theirs.status == 400 && theirs.content_type.starts_with("text/plain")
}

fn content_types_agree(ours: &Answer, theirs: &Answer) -> bool {
    if is_unreadable_body(theirs) {
        return ours.content_type == JSON;
    }
    let wanted = theirs
        .content_type
        .trim_end_matches("; escaping=underscores");
    matches!(
        ours.content_type.strip_prefix(wanted),
        Some("" | "; charset=utf-8")
    )
}

fn errors_agree(step: &Step, ours: &Answer, theirs: &Answer) -> bool {
    match (ours.error(), theirs.error(), &step.phrase) {
        (Some(_), _, _) if is_unreadable_body(theirs) => true,
        (Some(own), Some(other), Some(phrase)) => own.contains(phrase) && other.contains(phrase),
        (Some(own), Some(other), None) => own.contains(&other),
        _ => false,
    }
}

fn texts_agree(step: &Step, ours: &str, theirs: &str) -> bool {
    let counts = |graph: &str| ["\"->\"", "label="].map(|part| graph.matches(part).count());
    match step.path() {
        "/api/metrics" => aptly_metrics(theirs).is_subset(&aptly_metrics(ours)),
        "/api/graph.dot" | "/api/graph.gv" => counts(ours) == counts(theirs),
        "/api/graph.svg" => ours.contains("<svg") && theirs.contains("<svg"),
        "/api/graph.png" => ours.contains("PNG") && theirs.contains("PNG"),
        _ => ours == theirs,
    }
}

/// The name and type of each.
fn aptly_metrics(page: &str) -> BTreeSet<&str> {
    let declared = page
        .lines()
        .filter(|line| line.starts_with("# TYPE aptly_"));
    declared.collect()
}

fn compare_json(step: &Step, name: &str, ours: &Value, theirs: &Value, found: &mut Vec<String>) {
    match (ours, theirs) {
        // A package has exactly aptly's fields. Other objects may have more.
        (Value::Object(own), Value::Object(other)) if !other.contains_key("FilesHash") => {
            // A publishing task's detail shows one of aptly's internal objects.
            for (name, value) in other.iter().filter(|(name, _)| *name != "Progress") {
                match own.get(name) {
                    Some(own) => compare_json(step, name, own, value, found),
                    None => found.push(format!("no {name}")),
                }
            }
        }
        (Value::Array(own), Value::Array(other)) if own.len() == other.len() => {
            let [own, other] = [own, other].map(|items| in_order(step, name, items));
            for (own, other) in own.into_iter().zip(other) {
                compare_json(step, name, own, other, found);
            }
        }
        (Value::Number(_), Value::Number(_)) | (Value::String(_), Value::String(_))
            if OWN_VALUES.contains(&name) => {}
        // A task may have begun by the time that it is first shown.
        (Value::Number(_), _) if name == "State" && theirs.as_u64() < Some(2) => {}
        (Value::String(own), Value::String(other)) if sentences_agree(name, own, other) => {}
        _ if ours == theirs => {}
        _ => found.push(format!("{name}: {ours} AGAINST {theirs}")),
    }
}

/// aptly lists packages, repos and mirrors in the order of hashes and random ids.
fn in_order<'a>(step: &Step, name: &str, items: &'a [Value]) -> Vec<&'a Value> {
    let unordered = ["/packages", "/repos", "/mirrors"];
    let mut items: Vec<&Value> = items.iter().collect();
    if name == "Added" || name.is_empty() && unordered.iter().any(|it| step.path().ends_with(it)) {
        items.sort_by_key(|item| {
            item.get("Key")
                .or(item.get("Name"))
                .unwrap_or(item)
                .to_string()
        });
    }
    items
}

fn sentences_agree(name: &str, ours: &str, theirs: &str) -> bool {
    // Warnings agree up to their cause, which is in Go's words there.
    if name == "Warnings" {
        return ours.starts_with(theirs.split(": ").next().unwrap());
    }
    // A task's output agrees in what it added and how it ended, not in its talk of progress.
    let outcome = |output: &str| {
        let added = output.lines().find(|line| line.starts_with("Added: "));
        let (_, end) = output.rsplit_once("Task ")?;
        Some((added.map(str::to_owned), end.to_owned()))
    };
    name.is_empty() && outcome(theirs).is_some() && outcome(ours) == outcome(theirs)
}
