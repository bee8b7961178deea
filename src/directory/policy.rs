//! One user's access policy, from its three sources.

use crate::body::policy::{Action, Addition, Direction, Occasion, Ruleset};
use crate::config::{Config, Documents, User};
use crate::sip::Address;

#[derive(Clone, Copy)]
pub struct Policy<'a> {
    /// The short keys, and the user's document.
    of_user: [Option<&'a Ruleset>; 2],
    of_subscriber: Option<&'a Ruleset>,
}

impl<'a> Policy<'a> {
    pub fn of(config: &'a Config, (user, documents): (&'a User, &'a Documents), address: &Address) -> Self {
        let document = |pick: fn(&Documents) -> &Option<Ruleset>| {
            pick(documents).as_ref().or_else(|| config.people.document(address, pick))
        };
        Policy {
            of_user: [Some(&user.rules), document(|documents| &documents.of_user)],
            of_subscriber: document(|documents| &documents.of_subscriber),
        }
    }

    /// Without a document only identity and anonymity count, so the rest of an occasion need not be worked out.
    pub fn has_documents(self) -> bool {
        self.of_user[1].or(self.of_subscriber).is_some()
    }

    /// Whether any source affirms `action`, which keeps somebody or something out.
    pub fn bars(self, action: Action, occasion: &Occasion<'_>) -> bool {
        self.user_bars(action, occasion) || self.subscriber_bars(action, occasion)
    }

    pub fn user_bars(self, action: Action, occasion: &Occasion<'_>) -> bool {
        self.user_says(action, occasion).any(|is_true| is_true)
    }

    pub fn subscriber_bars(self, action: Action, occasion: &Occasion<'_>) -> bool {
        self.subscriber_says(action, occasion) == Some(true)
    }

    /// Whether `action`, which is off unless granted, is. The subscriber has the last word.
    pub fn grants(self, action: Action, occasion: &Occasion<'_>) -> bool {
        self.subscriber_says(action, occasion)
            .unwrap_or_else(|| self.user_says(action, occasion).any(|is_true| is_true))
    }

    /// Whether any source denies `action`, which is on unless denied.
    pub fn denies(self, action: Action, occasion: &Occasion<'_>) -> bool {
        self.user_says(action, occasion).chain(self.subscriber_says(action, occasion)).any(|is_true| !is_true)
    }

    pub fn addition(self, direction: Direction, occasion: &Occasion<'_>) -> Option<&'a Addition> {
        self.of_subscriber?.addition(direction, occasion)
    }

    fn user_says(self, action: Action, occasion: &Occasion<'_>) -> impl Iterator<Item = bool> {
        self.of_user.into_iter().flatten().filter_map(move |rules| rules.decide(action, occasion))
    }

    fn subscriber_says(self, action: Action, occasion: &Occasion<'_>) -> Option<bool> {
        self.of_subscriber?.decide(action, occasion)
    }
}
