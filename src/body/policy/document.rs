//! Reading an access-policy document. Below the root, elements go by their local names, since the namespaces of some
//! were not at hand.

use super::conditions::{Condition, lists_poc};
use super::fault::Fault;
use super::ruleset::{Rule, Ruleset};
use crate::body::xml::Element;

const COMMON_POLICY: &str = "urn:ietf:params:xml:ns:common-policy";

impl Ruleset {
    /// The rules of `xml` that are about PoC, or the first fault of each faulty one.
    pub fn read(xml: &[u8]) -> Result<Ruleset, Vec<Fault>> {
        let root = Element::parse(xml).map_err(|error| vec![error.into()])?;
        if !root.is(COMMON_POLICY, "ruleset") {
            return Err(vec![Fault::at(&root, format_args!("expected <ruleset xmlns=\"{COMMON_POLICY}\">"))]);
        }
        let mut faults = Vec::from_iter(Fault::unless_bare(&root, &["schemaLocation"]).err());
        let mut ruleset = Ruleset::default();
        for element in &root.children {
            match read_rule(element) {
                Ok(Some(rule)) => ruleset.push(rule),
                Ok(None) => ruleset.foreign_rules += 1,
                Err(fault) => faults.push(fault),
            }
        }
        if faults.is_empty() { Ok(ruleset) } else { Err(faults) }
    }
}

fn read_rule(element: &Element) -> Result<Option<Rule>, Fault> {
    let Some((conditions, actions)) = rule_parts(element)? else { return Ok(None) };
    let mut rule = Rule::default();
    for condition in conditions {
        rule.conditions.extend(Condition::read(condition, &[])?);
    }
    actions.into_iter().try_for_each(|action| rule.actions.read(action))?;
    Ok(Some(rule))
}

type Items<'a> = Vec<&'a Element>;

/// The conditions and the actions of a rule; none for one of another service, which may hold anything.
pub(in crate::body) fn rule_parts(element: &Element) -> Result<Option<(Items<'_>, Items<'_>)>, Fault> {
    const PARTS: [&str; 3] = ["conditions", "actions", "transformations"];
    if element.name != "rule" {
        return Err(Fault::unknown(element, &["rule"]));
    }
    let items = |name| element.children.iter().filter(move |part| part.name == name).flat_map(|part| &part.children);
    for list in items("conditions").filter(|condition| condition.name == "service-list") {
        if !lists_poc(list)? {
            return Ok(None);
        }
    }
    Fault::unless_bare(element, &["id"])?;
    for part in &element.children {
        if !PARTS.contains(&part.name.as_str()) {
            return Err(Fault::unknown(part, &PARTS));
        }
        Fault::unless_bare(part, &[])?;
    }
    match items("transformations").next() {
        Some(transformation) => Err(Fault::unknown(transformation, &[])),
        None => Ok(Some((items("conditions").collect(), items("actions").collect()))),
    }
}
