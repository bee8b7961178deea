//! What the sessions of one node need of the others in its cluster: a user's saved state, and who has a group's session.

use super::dispatch::{Addressee, Function};
use super::leases::{Leases, Owner};
use super::sessions::{Session, Sessions};
use super::site::Site;
use crate::sip::{Address, Message, Method};
use crate::stack::Flow;

pub enum Need {
    StateOf(Address),
    /// The request would start the group's session, if it had none.
    Lease(Address),
    OwnerOf(Address),
}

impl Sessions {
    /// What must be known before the initial `request` is served.
    pub fn need_of(&self, site: &Site, request: Message<'_>, source: Flow) -> Option<Need> {
        let dispatch = self.dispatch(site, request, source).ok()?;
        let owner = dispatch.owner();
        match dispatch.function {
            Function::Controlling(Addressee::Group(_)) if !self.by_group.contains_key(owner.as_bytes()) => {
                match (request.cseq_method(), self.leases.owners.get(owner.as_bytes())) {
                    (Method::Message, _) | (_, Some(Owner::Us | Owner::Node(_))) => None,
                    (Method::Invite, _) => Some(Need::Lease(owner.clone())),
                    (_, known) => known.is_none().then(|| Need::OwnerOf(owner.clone())),
                }
            }
            Function::Publication | Function::Registration | Function::Originating(_) | Function::Terminating(_) => {
                site.directory.look_up(owner).user().map(|_| Need::StateOf(owner.clone()))
            }
            _ => None,
        }
    }

    /// The groups whose leases are not needed any more.
    pub fn take_idle_leases(&mut self) -> impl Iterator<Item = Box<[u8]>> {
        let Sessions { leases: Leases { owners, vacated }, by_group, .. } = self;
        let granted = owners.drain().filter_map(|(group, owner)| matches!(owner, Owner::Us).then_some(group));
        granted.chain(vacated.drain(..)).filter(|group| !by_group.contains_key(group))
    }

    /// Ends the session of a group that another node has taken over, so that its members can meet there.
    pub fn give_up(&mut self, site: &Site, group: &[u8]) -> bool {
        let session =
            self.by_group.remove(group).filter(|&id| matches!(self.table.get(id), Some(Session::Conference(_))));
        session.is_some_and(|id| self.end_by_id(site, id))
    }
}
