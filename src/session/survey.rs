//! What an operator is shown of the sessions.

use std::sync::Arc;

use super::journal::Role;
use super::sessions::{Session, Sessions};
use crate::sip::Address;

pub struct Summary {
    pub number: u64,
    pub role: Role,
    /// Seconds since 1970.
    pub since: u32,
    /// The served user, the group, or else whoever started it.
    pub address: Address,
    /// Those who are in it now.
    pub participants: Vec<Arc<[u8]>>,
}

impl Sessions {
    /// The PoC Sessions that `user` has a part in, or all.
    pub fn summaries(&self, user: Option<&Address>) -> impl Iterator<Item = Summary> {
        let all = self.table.iter().filter_map(|(id, session)| {
            let alone = |since, address: Address, has_joined: bool| {
                (since, address.clone(), has_joined.then(|| address.as_bytes().into()).into_iter().collect())
            };
            let (since, address, participants) = match session {
                Session::Participation(it) => alone(it.since, it.user(), it.has_joined),
                Session::Recording(it) => alone(it.since, it.user.clone(), it.has_joined),
                Session::Conference(it) => (it.since, it.address(), it.participants().cloned().collect()),
                Session::Advertisement(_) => return None,
            };
            let number = self.cx.stack.tx.wire.token(id).number();
            Some(Summary { number, role: session.role()?, since, address, participants })
        });
        all.filter(move |Summary { address, participants, .. }| {
            user.is_none_or(|user| address == user || participants.iter().any(|it| **it == *user.as_bytes()))
        })
    }
}
