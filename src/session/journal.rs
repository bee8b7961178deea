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

impl Role {
    pub const ALL: [Role; 4] = [Role::Originating, Role::Terminating, Role::Controlling, Role::PocBox];

    pub fn name(self) -> &'static str {
        match self {
            Role::Originating => "originating",
            Role::Terminating => "terminating",
            Role::Controlling => "controlling",
            Role::PocBox => "poc_box",
        }
    }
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

#[derive(Default)]
pub struct Journal {
    /// None while nobody wants them.
    pub entries: Option<Vec<Entry>>,
    /// How many sessions of each role have started, and how many have ended.
    pub started: [u64; Role::ALL.len()],
    pub ended: [u64; Role::ALL.len()],
}

impl Journal {
    /// A session may have had its first participant by the time that it is known to have started.
    pub fn start(&mut self, role: Role, session: Token, user: &Address, request: Message<'_>) {
        self.started[role as usize] += 1;
        let (Some(entries), session) = (&mut self.entries, session.number()) else { return };
        let (user, request) = (Some(user.as_bytes().into()), Some(request.as_bytes().into()));
        let later = entries.iter().rev().take_while(|entry| entry.session == session).count();
        entries.insert(entries.len() - later, Entry { milestone: Milestone::Started, role, session, user, request });
    }

    pub fn note(&mut self, milestone: Milestone, role: Role, session: Token, user: Option<&[u8]>) {
        self.ended[role as usize] += u64::from(milestone == Milestone::Ended);
        if let Some(entries) = &mut self.entries {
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
