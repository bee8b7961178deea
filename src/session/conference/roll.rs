//! The participants as subscribers are shown them, and what has changed since they were last told.

use super::roster::{Member, Place, Presence, Roster};
use crate::body::{ConferenceInfo, EndpointStatus, write_user};
use crate::rules::controlling::participants;
use crate::sip::{WriteSip, Written};

/// So that a NOTIFY fits a datagram. Further participants are only counted, as RFC 4575 §5.5.1 allows.
pub const MAX_BYTES: usize = 48 << 10;

pub struct Roll {
    entity: Vec<u8>,
    rows: Vec<Row>,
    bytes: usize,
    has_changed: bool,
    /// Whether somebody may be without a row for want of room.
    lacks_some: bool,
}

struct Row {
    /// The member and their alias. None for one who has gone, and whose row is kept until that has been told.
    holder: Option<(Place, Option<u32>)>,
    entity: Vec<u8>,
    status: Option<EndpointStatus>,
    element: Vec<u8>,
    has_changed: bool,
}

impl Roll {
    pub fn of(entity: Vec<u8>, roster: &Roster) -> Roll {
        let mut roll = Roll { entity, rows: Vec::new(), bytes: 0, has_changed: false, lacks_some: true };
        roll.take_changes(roster);
        roll
    }

    pub fn has_changed(&self) -> bool {
        self.has_changed
    }

    pub fn note(&mut self, place: Place, member: &Member, was_connected: bool) {
        // The count changes also for one who has no row.
        self.has_changed |= member.is_connected() != was_connected;
        let status = match member.presence {
            Presence::Alerting => Some(EndpointStatus::Alerting),
            Presence::Calling => Some(EndpointStatus::DialingIn),
            Presence::Connected => Some(EndpointStatus::Connected),
            Presence::OnHold => Some(EndpointStatus::OnHold),
            Presence::Expelled | Presence::Gone | Presence::ToBeInvited | Presence::Invited => None,
        };
        let holder = Some((place, member.alias()));
        let mut at = self.rows.iter().position(|row| row.holder.is_some_and(|(own, _)| own == place));
        if let Some(old) = at.take_if(|at| status.is_none() || self.rows[*at].holder != holder) {
            // One who only rang was never there.
            let was_there = self.rows[old].status != Some(EndpointStatus::Alerting);
            self.rewrite(old, None, None, was_there.then_some(EndpointStatus::Disconnected));
        }
        if status.is_none() || at.is_some_and(|at| self.rows[at].status == status) {
            return;
        }
        let alias = member.alias().map(participants::alias);
        let (entity, name) = match &alias {
            Some((address, name)) => (address.as_bytes(), Some(name.as_str())),
            None => (&*member.address, member.nick_name.as_deref()),
        };
        if let Some(at) =
            at.or_else(|| self.rows.iter().position(|row| row.entity == entity)).or_else(|| self.add(entity))
        {
            self.rewrite(at, holder, name, status);
        }
    }

    /// The elements of the users that have changed since the last call.
    pub fn take_changes(&mut self, roster: &Roster) -> Vec<u8> {
        self.bytes = self.rows.iter().filter(|row| row.holder.is_some()).map(|row| row.element.len()).sum();
        if std::mem::take(&mut self.lacks_some) {
            for (place, member) in roster.iter().filter(|(_, member)| member.is_present()) {
                self.note(place, member, member.is_connected());
                if self.lacks_some {
                    break;
                }
            }
        }
        // The order of the roster is that of the group's list, which would tell who is anonymous.
        self.rows.sort_by(|one, other| one.entity.cmp(&other.entity));
        let mut changes = Vec::new();
        self.rows.retain_mut(|row| {
            changes.put(std::mem::take(&mut row.has_changed).then_some(&row.element[..]));
            row.holder.is_some()
        });
        self.has_changed = false;
        changes
    }

    pub fn full(&self, version: u32, user_count: usize) -> Vec<u8> {
        let present = self.rows.iter().filter(|row| row.holder.is_some());
        let users = Written(|out: &mut Vec<u8>| present.clone().for_each(|row| out.put(&row.element[..])));
        let mut document = Vec::with_capacity(self.bytes + 512);
        ConferenceInfo { entity: &self.entity, version, is_partial: false, user_count }.write(&mut document, users);
        document
    }

    pub fn partial(&self, version: u32, user_count: usize, changes: &[u8]) -> Vec<u8> {
        let mut document = Vec::with_capacity(changes.len() + 512);
        ConferenceInfo { entity: &self.entity, version, is_partial: true, user_count }.write(&mut document, changes);
        document
    }

    fn add(&mut self, entity: &[u8]) -> Option<usize> {
        self.lacks_some |= self.bytes >= MAX_BYTES;
        (self.bytes < MAX_BYTES).then(|| {
            self.rows.push(Row {
                holder: None,
                entity: entity.to_vec(),
                status: None,
                element: Vec::new(),
                has_changed: false,
            });
            self.rows.len() - 1
        })
    }

    fn rewrite(
        &mut self,
        at: usize,
        holder: Option<(Place, Option<u32>)>,
        name: Option<&str>,
        status: Option<EndpointStatus>,
    ) {
        let row = &mut self.rows[at];
        self.bytes = self.bytes.saturating_sub(row.element.len());
        row.element.clear();
        write_user(&mut row.element, &row.entity, name, status);
        (row.holder, row.status, row.has_changed) = (holder, status, true);
        (self.bytes, self.has_changed) = (self.bytes + row.element.len(), true);
    }
}
