//! What a host is told of the sessions, for charging.

use crate::sip::{Address, Message};
use crate::stack::Token;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Originating,
    Terminating,
    Controlling,
    PocBox,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    Started,
    Joined,
    Left,
    Ended,
}

#[derive(Debug)]
pub struct Entry {
    pub milestone: Milestone,
    pub role: Role,
    pub session: u64,
    /// None at the end.
    pub user: Option<Box<[u8]>>,
    /// The one that started it.
    pub request: Option<Box<[u8]>>,
}

/// None while nobody wants the entries.
#[derive(Default)]
pub struct Journal(pub Option<Vec<Entry>>);

impl Journal {
    /// A session may have had its first participant by the time that it is known to have started.
    pub fn start(&mut self, role: Role, session: Token, user: &Address, request: Message<'_>) {
        let (Some(entries), session) = (&mut self.0, session.number()) else { return };
        let (user, request) = (Some(user.as_bytes().into()), Some(request.as_bytes().into()));
        let later = entries.iter().rev().take_while(|entry| entry.session == session).count();
        entries.insert(entries.len() - later, Entry { milestone: Milestone::Started, role, session, user, request });
    }

    pub fn note(&mut self, milestone: Milestone, role: Role, session: Token, user: Option<&[u8]>) {
        if let Some(entries) = &mut self.0 {
            entries.push(Entry {
                milestone,
                role,
                session: session.number(),
                user: user.map(Box::from),
                request: None,
            });
        }
    }
}
