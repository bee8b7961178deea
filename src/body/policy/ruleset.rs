//! A set of rules, and combining those that apply (RFC 4745 §10).

use super::actions::{Action, Actions, Addition, Direction};
use super::conditions::{Condition, Occasion};

#[derive(Clone, Debug, Default)]
pub struct Rule {
    pub conditions: Vec<Condition>,
    pub actions: Actions,
}

impl Rule {
    fn has(&self, is_wanted: fn(&Condition) -> bool) -> bool {
        self.conditions.iter().any(is_wanted)
    }

    fn is_for_the_anonymous(&self) -> bool {
        self.has(|condition| matches!(condition, Condition::Anonymous))
    }

    fn is_by_identity(&self) -> bool {
        self.has(|condition| matches!(condition, Condition::Identity(_)))
    }

    /// Whether it is about requests in the direction that `action` is about.
    fn shares_direction_with(&self, action: Action) -> bool {
        let (mentioned, outgoing) = (self.actions.mentioned, Action::BarOutgoing.bit());
        if action == Action::BarOutgoing { mentioned & outgoing != 0 } else { mentioned != outgoing }
    }

    fn applies(&self, occasion: &Occasion<'_>, is_other: impl Fn() -> bool) -> bool {
        self.conditions.iter().all(|condition| condition.holds(occasion, &is_other))
    }
}

/// One document, or the keys of one user.
#[derive(Clone, Debug, Default)]
pub struct Ruleset {
    rules: Vec<Rule>,
    /// A bit for each action that some rule has.
    mentioned: u16,
    /// How many rules of the document are for other services.
    pub foreign_rules: usize,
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

    pub fn has_additions(&self) -> bool {
        self.rules.iter().any(|rule| !rule.actions.additions.is_empty())
    }

    /// Whether a rule that applies affirms `action`; none if no such rule has it.
    pub fn decide(&self, action: Action, occasion: &Occasion<'_>) -> Option<bool> {
        let said = self.combine(action, occasion);
        let says = |action| self.combine(action, occasion).is_some();
        if action == Action::Reject && says(Action::RejectUnlessAccepted) && !says(Action::Accept) {
            Some(true)
        } else {
            said
        }
    }

    /// What the first rule that applies adds to an invitation.
    pub fn addition(&self, direction: Direction, occasion: &Occasion<'_>) -> Option<&Addition> {
        let action = if direction == Direction::Outgoing { Action::BarOutgoing } else { Action::Reject };
        self.applying(action, occasion)
            .flat_map(|rule| &rule.actions.additions)
            .find(|addition| addition.direction == direction)
    }

    /// A rule for anonymous requests takes away what others grant by identity. It lifts no refusal, so that privacy
    /// is no way round a reject list.
    fn combine(&self, action: Action, occasion: &Occasion<'_>) -> Option<bool> {
        if self.mentioned & action.bit() == 0 {
            return None;
        }
        let mut for_the_anonymous = self.applying(action, occasion).filter(|rule| rule.is_for_the_anonymous());
        let ignores_identity = occasion.is_anonymous
            && match action {
                Action::AutoAnswer | Action::Override => for_the_anonymous.next().is_some(),
                Action::AllowAnonymity => for_the_anonymous.any(|rule| rule.actions.get(action) == Some(false)),
                _ => false,
            };
        let counts = |rule: &&Rule| !ignores_identity || rule.is_for_the_anonymous() || !rule.is_by_identity();
        self.applying(action, occasion).filter(counts).filter_map(|rule| rule.actions.get(action)).max()
    }

    /// `other-identity` is whoever has no rule by identity that applies in the direction of `action`.
    fn applying<'a>(&'a self, action: Action, occasion: &Occasion<'_>) -> impl Iterator<Item = &'a Rule> {
        let names_them = move |rule: &Rule| {
            rule.is_by_identity() && rule.shares_direction_with(action) && rule.applies(occasion, || false)
        };
        let names_media = |rule: &Rule| rule.has(|condition| matches!(condition, Condition::Media(_)));
        let applies = move |rule: &&Rule| rule.applies(occasion, || !self.rules.iter().any(names_them));
        self.rules.iter().filter(move |rule| !occasion.needs_media_list || names_media(rule)).filter(applies)
    }
}
