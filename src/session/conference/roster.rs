//! Who is in a session, who is being invited, and who has been either. Each user has one place.

use std::collections::HashMap;
use std::ops::Index;
use std::sync::Arc;

use crate::body::Sdp;
use crate::rules::controlling::release::Census;
use crate::rules::controlling::responses::Arrival;
use crate::rules::sdp::is_on_hold;
use crate::session::end::MediaEnd;
use crate::stack::{Id, Keyed, Subscription};

pub type Place = usize;

pub const INITIATOR: Place = 0;
/// Up to this many, a search is quicker than the tables that would spare it.
const FEW: usize = 8;
/// Those who have gone are remembered for a rejoin, until there are this many more of them than the session can hold.
const REMEMBERED: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Expelled,
    Gone,
    /// Their invitation waits its turn.
    ToBeInvited,
    Invited,
    Alerting,
    /// The initiator, until somebody answers.
    Calling,
    Connected,
    OnHold,
}

impl Presence {
    /// Of a participant whose last offer or answer is `sdp`.
    pub fn by(sdp: Sdp<'_>) -> Presence {
        if is_on_hold(sdp) { Presence::OnHold } else { Presence::Connected }
    }
}

pub struct Member {
    pub address: Arc<[u8]>,
    pub presence: Presence,
    pub call: Option<Id>,
    pub end: Option<MediaEnd>,
    pub nick_name: Option<Arc<str>>,
    pub is_anonymous: bool,
    /// The number that the others know them by, while they do not know them by name.
    alias: Option<u32>,
    pub is_box: bool,
    /// Whether their client cannot show that a PoC Box has answered.
    pub is_release_1: bool,

    /// Whether their Participating Function stays on the media path, and so can hide an anonymous talker from them.
    pub has_b2bua: bool,
    /// How many times the session's media had grown when they were last offered it.
    pub media_edition: u32,
    /// The REFER that waits to hear how their invitation ends. Its last holder ends its subscription.
    pub referral: Option<Arc<Subscription>>,
}

impl Member {
    pub fn new(address: Arc<[u8]>, presence: Presence) -> Self {
        Member {
            address,
            presence,
            call: None,
            end: None,
            nick_name: None,
            is_anonymous: false,
            alias: None,
            is_box: false,
            is_release_1: false,
            has_b2bua: false,
            media_edition: 0,
            referral: None,
        }
    }

    pub fn note(&mut self, Arrival { nick_name, has_b2bua, is_release_1 }: Arrival) {
        (self.nick_name, self.has_b2bua, self.is_release_1) = (nick_name, has_b2bua, is_release_1);
    }

    pub fn is_present(&self) -> bool {
        self.presence >= Presence::ToBeInvited
    }

    pub fn is_connected(&self) -> bool {
        self.presence >= Presence::Connected
    }

    pub fn alias(&self) -> Option<u32> {
        self.alias
    }

    /// Only the 200 says for sure whether an invitee wants privacy, so one who rings is not named yet.
    fn needs_alias(&self) -> bool {
        self.presence == Presence::Alerting || (self.presence > Presence::Alerting && self.is_anonymous)
    }

    fn counts(&self) -> [usize; 3] {
        [self.is_present(), self.is_connected(), self.is_connected() && self.is_box].map(usize::from)
    }
}

#[derive(Default)]
struct Tables {
    by_address: HashMap<Arc<[u8]>, Place>,
    by_call: HashMap<Id, Place>,
}

pub struct Roster {
    members: Vec<Member>,
    tables: Option<Box<Tables>>,
    counts: [usize; 3],
    limit: usize,
    /// The place that was last given to somebody else.
    reused: Place,
    aliases: u32,
    /// Keys the order of the aliases.
    secret: u64,
}

impl Index<Place> for Roster {
    type Output = Member;

    fn index(&self, place: Place) -> &Member {
        &self.members[place]
    }
}

impl Roster {
    pub fn new(limit: usize, expected: usize, secret: u64) -> Self {
        let tables =
            || Tables { by_address: HashMap::with_capacity(expected), by_call: HashMap::with_capacity(expected) };
        let tables = (expected > FEW).then(|| Box::new(tables()));
        Roster {
            members: Vec::with_capacity(expected),
            tables,
            counts: [0; 3],
            limit,
            reused: INITIATOR,
            aliases: 0,
            secret,
        }
    }

    pub fn census(&self) -> Census {
        let [present, connected, boxes] = self.counts;
        Census { present, connected, boxes }
    }

    pub fn free_places(&self) -> usize {
        self.limit.saturating_sub(self.census().present)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Place, &Member)> {
        self.members.iter().enumerate()
    }

    pub fn present_from(&self, place: Place) -> Option<Place> {
        (place..self.members.len()).find(|&place| self[place].is_present())
    }

    pub fn place_of(&self, address: &[u8]) -> Option<Place> {
        match &self.tables {
            Some(tables) => tables.by_address.get(address).copied(),
            None => self.members.iter().position(|member| *member.address == *address),
        }
    }

    pub fn place_of_call(&self, call: Id) -> Option<Place> {
        match &self.tables {
            Some(tables) => tables.by_call.get(&call).copied(),
            None => self.members.iter().position(|member| member.call == Some(call)),
        }
    }

    /// The place of `address`, which is a new one if it has none. There must be room.
    pub fn seat(&mut self, address: &Arc<[u8]>) -> Place {
        if let Some(place) = self.place_of(address) {
            return place;
        }
        let (newcomer, count) = (Member::new(address.clone(), Presence::Gone), self.members.len());
        let next = |presence| {
            (self.reused + 1..count).chain(INITIATOR + 1..count).find(|&place| self[place].presence == presence)
        };
        let vacant =
            (count >= 2 * self.limit + REMEMBERED).then(|| next(Presence::Gone).or_else(|| next(Presence::Expelled)));
        let place = vacant.flatten().unwrap_or(count);
        if place == count {
            self.members.push(newcomer);
        } else {
            let forgotten = std::mem::replace(&mut self.members[place], newcomer);
            self.tables.as_mut().map(|tables| tables.by_address.remove(&forgotten.address));
            self.reused = place;
        }
        match &mut self.tables {
            Some(tables) => _ = tables.by_address.insert(address.clone(), place),
            None if self.members.len() > FEW => self.build_tables(),
            None => {}
        }
        place
    }

    /// `change` must leave the address as it is.
    pub fn change(&mut self, place: Place, change: impl FnOnce(&mut Member)) {
        let member = &mut self.members[place];
        let (old_call, old_counts) = (member.call, member.counts());
        change(member);
        self.counts = std::array::from_fn(|kind| self.counts[kind] + member.counts()[kind] - old_counts[kind]);
        // A number that came back would tell that it is the same person.
        if member.needs_alias() != member.alias.is_some() {
            self.aliases = self.aliases.wrapping_add(member.needs_alias().into());
            member.alias = member.needs_alias().then(|| shuffle(self.aliases, self.secret));
        }
        if let Some(tables) = self.tables.as_mut().filter(|_| member.call != old_call) {
            old_call.map(|call| tables.by_call.remove(&call));
            tables.by_call.extend(member.call.map(|call| (call, place)));
        }
    }

    fn build_tables(&mut self) {
        let by_address = self.iter().map(|(place, member)| (member.address.clone(), place)).collect();
        let by_call = self.iter().filter_map(|(place, member)| Some((member.call?, place))).collect();
        self.tables = Some(Box::new(Tables { by_address, by_call }));
    }
}

/// A different number for each of a million in a row. In their plain order they would follow the group's list.
fn shuffle(count: u32, secret: u64) -> u32 {
    const HALF: u32 = 10;
    let (keyed, mask) = (Keyed::new(secret.into()), (1 << HALF) - 1);
    let feistel = |(left, right): (u32, u32), round: u32| {
        (right, left ^ keyed.hash([&(right << 2 | round).to_le_bytes()[..]]) as u32 & mask)
    };
    let (left, right) = (0..4).fold((count >> HALF & mask, count & mask), feistel);
    left << HALF | right
}
