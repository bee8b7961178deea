//! Who may do what in a group (RFC 4745). Nobody has a right that no rule gives.

use crate::body::policy::{Condition, Fault, Occasion, rule_parts};
use crate::body::xml::{Element, boolean};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    Initiate,
    Join,
    Invite,
    SeeParticipants,
    BeAnonymous,
    Expel,
    AddMedia,
    /// The one action that takes something away.
    NotAdvertise,
}

const ACTIONS: [(&str, Right); 8] = [
    ("allow-initiate-conference", Right::Initiate),
    ("join-handling", Right::Join),
    ("allow-invite-users-dynamically", Right::Invite),
    ("allow-conference-state", Right::SeeParticipants),
    ("allow-anonymity", Right::BeAnonymous),
    ("allow-expelling", Right::Expel),
    ("allow-media-handling", Right::AddMedia),
    ("block-group-advertisement-sending", Right::NotAdvertise),
];
/// These give rights to things that we do not offer.
const WITHOUT_EFFECT: [&str; 4] =
    ["is-key-participant", "allow-subconf", "allow-private-message", "remove-media-handling"];

#[derive(Debug, Default)]
struct Rule {
    is_for_members: bool,
    conditions: Vec<Condition>,
    rights: Vec<Right>,
}

#[derive(Debug, Default)]
pub struct Rules(Vec<Rule>);

impl Rules {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn give_members(&mut self, rights: &[Right]) {
        self.0.push(Rule { is_for_members: true, conditions: Vec::new(), rights: rights.to_vec() });
    }

    pub fn give(&mut self, condition: Condition, rights: &[Right]) {
        self.0.push(Rule { is_for_members: false, conditions: vec![condition], rights: rights.to_vec() });
    }

    pub(super) fn grant(&self, right: Right, is_member: bool, occasion: &Occasion<'_>) -> bool {
        let applies = |rule: &Rule, is_other: &dyn Fn() -> bool| {
            (is_member || !rule.is_for_members)
                && rule.conditions.iter().all(|condition| condition.holds(occasion, is_other))
        };
        let names_them = |rule: &Rule| {
            let is_by_identity = rule.conditions.iter().any(|condition| matches!(condition, Condition::Identity(_)));
            (rule.is_for_members || is_by_identity) && applies(rule, &|| false)
        };
        self.0.iter().any(|rule| rule.rights.contains(&right) && applies(rule, &|| !self.0.iter().any(names_them)))
    }

    /// Adds the rule in `element`, unless it is for another service.
    pub(super) fn read(&mut self, element: &Element) -> Result<(), Fault> {
        let Some((conditions, actions)) = rule_parts(element)? else { return Ok(()) };
        let mut rule = Rule::default();
        for condition in conditions {
            if condition.name == "is-list-member" {
                rule.is_for_members = Fault::unless_empty(condition, &[]).map(|()| true)?;
            } else {
                rule.conditions.extend(Condition::read(condition, &["is-list-member"])?);
            }
        }
        for action in actions.into_iter().filter(|action| !WITHOUT_EFFECT.contains(&action.name.as_str())) {
            rule.rights.extend(read_action(action)?);
        }
        self.0.push(rule);
        Ok(())
    }
}

/// None if it is false.
fn read_action(action: &Element) -> Result<Option<Right>, Fault> {
    let known = ACTIONS.iter().find(|(name, _)| *name == action.name);
    let &(_, right) = known.ok_or_else(|| Fault::unknown(action, &ACTIONS.map(|(name, _)| name)))?;
    // Drafts of release 1.0 had words for `join-handling`.
    let is_true = match action.text() {
        "allow" if right == Right::Join => Some(true),
        "block" if right == Right::Join => Some(false),
        text => boolean(text),
    };
    Ok(is_true.ok_or_else(|| Fault::at(action, "expected true or false"))?.then_some(right))
}
