//! A set of rules, and combining those that apply (RFC 4745 §10).

use super::actions::{Action, Actions, Addition, Direction};
use super::conditions::{Condition, Occasion};

#[derive(Clone, Debug, Default)]
pub struct Rule {
    pub conditions: Vec<Condition>,
    pub actions: Actions,
}

impl Rule {
    fn is_for_the_anonymous(&self) -> bool {
        self.conditions.iter().any(|condition| matches!(condition, Condition::Anonymous))
    }

    fn is_by_identity(&self) -> bool {
        self.conditions.iter().any(|condition| matches!(condition, Condition::Identity(_)))
    }
}

/// One document, or the keys of one user.
#[derive(Clone, Debug, Default)]
pub struct Ruleset {
    rules: Vec<Rule>,
    /// A bit for each action that some rule has.
    mentioned: u8,
}

impl Ruleset {
    pub fn add(&mut self, condition: Condition, action: Action, is_true: bool) {
        let mut actions = Actions::default();
        actions.set(action, is_true);
        self.push(Rule { conditions: vec![condition], actions });
    }

    pub(super) fn push(&mut self, rule: Rule) {
        self.mentioned |= rule.actions.mentioned;
        self.rules.push(rule);
    }

    pub fn mentions(&self, action: Action) -> bool {
        self.mentioned & action.bit() != 0
    }

    pub fn has_additions(&self) -> bool {
        self.rules.iter().any(|rule| !rule.actions.additions.is_empty())
    }

    /// Whether a rule that applies affirms `action`; none if no such rule has it.
    ///
    /// A rule for anonymous requests takes the place of those by identity, except in a refusal: privacy is no way
    /// round a reject list.
    pub fn decide(&self, action: Action, occasion: &Occasion<'_>) -> Option<bool> {
        if !self.mentions(action) {
            return None;
        }
        let ignores_identity = matches!(action, Action::AutoAnswer | Action::Override)
            && occasion.is_anonymous
            && self.applying(occasion).any(Rule::is_for_the_anonymous);
        let counts = |rule: &&Rule| !ignores_identity || rule.is_for_the_anonymous() || !rule.is_by_identity();
        self.applying(occasion).filter(counts).filter_map(|rule| rule.actions.get(action)).max()
    }

    /// What the first rule that applies adds to an invitation.
    pub fn addition(&self, direction: Direction, occasion: &Occasion<'_>) -> Option<&Addition> {
        self.applying(occasion)
            .flat_map(|rule| &rule.actions.additions)
            .find(|addition| addition.direction == direction)
    }

    fn applying<'a>(&'a self, occasion: &Occasion<'_>) -> impl Iterator<Item = &'a Rule> {
        let is_named = move |condition: &Condition| {
            matches!(condition, Condition::Identity(_) | Condition::Anonymous) && condition.holds(occasion, || false)
        };
        let is_other = move || !self.rules.iter().flat_map(|rule| &rule.conditions).any(is_named);
        self.rules
            .iter()
            .filter(move |rule| rule.conditions.iter().all(|condition| condition.holds(occasion, is_other)))
    }
}
