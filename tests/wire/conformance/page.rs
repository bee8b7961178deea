//! The text of `docs/conformance.md`.

use std::collections::BTreeMap;

use super::procedures::{Basis, LISTS};
use super::{Exercise, list_of, number_of};

const OPENING: &str = "\
# Conformance

A row for each list of steps in the OMA PoC Control Plane specification that talkburst follows. A step's id is the row's
prefix and the step: `7.3.2.2/` and `4`. A word in place of a number marks a step of our own.
[Procedures](procedures.md) has our readings of the text.

- **Rests on** names the release whose text the code was written from. The text was at hand as excerpts of change
  requests. *Our completion* means that it was not, and that we claim no conformance there.
- **Steps** are the ids in the code. Tests run every one of them. One in **bold** can refuse, and tests have it both
  refuse and pass.
- **Without an id** lists the other numbered steps. *Stack* means that the generic SIP layer does it for every call.

No handset or server of another make has been tested against the PoC procedures.

`UPDATE_CONFORMANCE=1 cargo test --test wire conformance` writes this page from the source and from a run of the tests.

| prefix | procedure | rests on | steps | without an id |
| --- | --- | --- | --- | --- |
";

pub fn write(exercises: &BTreeMap<String, Exercise>) -> String {
    let rows = LISTS.iter().map(|list| {
        let own = exercises.iter().filter(|(id, _)| list_of(id).is_some_and(|of| of.prefix == list.prefix));
        let mut steps: Vec<_> = own.map(|(id, exercise)| (&id[list.prefix.len()..], exercise.can_refuse)).collect();
        steps.sort_by_key(|&(step, _)| (number_of(step).unwrap_or(u32::MAX), step));
        let steps: Vec<_> = steps
            .into_iter()
            .map(|(step, can_refuse)| if can_refuse { format!("**{step}**") } else { step.to_owned() })
            .collect();
        let elsewhere: Vec<_> = list.elsewhere.iter().map(|(steps, why)| format!("{steps}: {why}.")).collect();
        let basis = match list.basis {
            Basis::Text(release) => release,
            Basis::Ours => "our completion",
        };
        format!("| `{}` | {} | {basis} | {} | {} |\n", list.prefix, list.title, steps.join(", "), elsewhere.join(" "))
    });
    OPENING.to_owned() + &rows.collect::<String>()
}
