//! What a mistyped word may have meant.

/// More would be a list, and no suggestion.
const MOST: usize = 3;

/// Whether `written` is `name` but for a slip: its case, or one wrong, missing, extra or swapped
/// letter, and two in a long name.
pub fn is_near(written: &str, name: &str) -> bool {
    slips(written, name).is_some()
}

/// The few `names` that are nearest to `written`, the nearest first. One that is a part of it, or
/// that it is a part of, counts too.
pub fn nearest<N: AsRef<str>>(written: &str, names: impl IntoIterator<Item = N>) -> Vec<N> {
    let is_part = |part: &str, whole: &str| part.len() > 2 && whole.contains(part);
    let rank = |name: &str| {
        let overlaps = is_part(written, name) || is_part(name, written);
        slips(written, name).or(overlaps.then(|| MOST + name.len().abs_diff(written.len())))
    };
    let ranked = names.into_iter();
    let mut ranked: Vec<_> = ranked
        .filter_map(|name| Some((rank(name.as_ref())?, name)))
        .collect();
    ranked.sort_by(|(a, first), (b, second)| (a, first.as_ref()).cmp(&(b, second.as_ref())));
    ranked.dedup_by(|(_, first), (_, second)| first.as_ref() == second.as_ref());
    let names = ranked.into_iter().map(|(_, name)| name);
    names.take(MOST).collect()
}

/// `did you mean a, b or c?`, unless there are no `choices`.
pub fn did_you_mean(choices: &[impl AsRef<str>]) -> Option<String> {
    let choices: Vec<&str> = choices.iter().map(AsRef::as_ref).collect();
    Some(match choices.split_last()? {
        (only, []) => format!("did you mean {only}?"),
        (last, others) => format!("did you mean {} or {last}?", others.join(", ")),
    })
}

fn slips(written: &str, name: &str) -> Option<usize> {
    let allowed = if name.len() < 8 { 1 } else { 2 };
    if written.len().abs_diff(name.len()) > allowed {
        return None;
    }
    let distance = strsim::osa_distance(&written.to_lowercase(), &name.to_lowercase());
    (distance <= allowed).then_some(distance)
}
