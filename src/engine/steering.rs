//! Finding the shard that holds a message's state, from the message alone. Its source address plays no part.

use super::generations::Generations;
use super::parcel::Stage;
use crate::config::SECOND;
use crate::session::{Sessions, Site};
use crate::sip::{Message, Method};
use crate::stack::{Flow, Token, invite_key, relay_token};

pub struct Steering {
    shards: u8,
    /// Where each INVITE went, for far longer than a call rings. A CANCEL, or the ACK of a failure, has no identity to
    /// find its owner by.
    pub forwarding: Generations<u8, { 600 * SECOND }>,
}

impl Steering {
    pub fn new(shards: u8) -> Self {
        Steering { shards, forwarding: Generations::default() }
    }

    /// Takes `message` as far as this shard can: to another shard, or to the stage at which this one deals with it.
    pub fn steer(
        &mut self,
        (sessions, site): (&Sessions, &Site),
        message: Message<'_>,
        source: Flow,
        mut stage: Stage,
    ) -> (u8, Stage) {
        let wire = &sessions.cx.stack.tx.wire;
        let here = wire.place.shard;
        if self.shards == 1 {
            return (here, if matches!(stage, Stage::Undelivered | Stage::Resolved) { stage } else { Stage::Home });
        }
        loop {
            let (shard, next) = match stage {
                Stage::Arrived => self.first_stop((sessions, site), message, source),
                Stage::Introducing(owner) => {
                    if owner != here {
                        self.forwarding.remember(wire.now, invite_key(wire, message), owner);
                    }
                    (owner, Stage::Home)
                }
                Stage::Seeking if self.shard_of_call_id(sessions, message) != here => {
                    (self.shard_of_call_id(sessions, message), stage)
                }
                Stage::Seeking => (self.forwarding.get(invite_key(wire, message)).unwrap_or(here), Stage::Home),
                Stage::Undelivered => return (self.shard_in_branch(message, wire.place.node).unwrap_or(here), stage),
                Stage::Named | Stage::Home | Stage::Resolved => return (here, stage),
            };
            if shard != here {
                return (shard, next);
            }
            stage = next;
        }
    }

    fn first_stop(&self, (sessions, site): (&Sessions, &Site), message: Message<'_>, source: Flow) -> (u8, Stage) {
        let wire = &sessions.cx.stack.tx.wire;
        let (here, node) = (wire.place.shard, wire.place.node);
        if !message.is_request() {
            return (self.shard_in_branch(message, node).unwrap_or(here), Stage::Home);
        }
        let token = message.to_tag().and_then(|tag| relay_token(message, node).or_else(|| Token::parse(tag, node)));
        if let Some(shard) = self.shard_named_by(token) {
            return (shard, Stage::Named);
        }
        let owner = || Some(self.shard_of(sessions.owner_hash(site, message, source)?));
        match message.cseq_method() {
            Method::Ack | Method::Cancel => (here, Stage::Seeking),
            _ if message.to_tag().is_some() => (here, Stage::Home),
            Method::Invite => owner().map_or((here, Stage::Home), |owner| {
                (self.shard_of_call_id(sessions, message), Stage::Introducing(owner))
            }),
            _ => (owner().unwrap_or(here), Stage::Home),
        }
    }

    fn shard_of_call_id(&self, sessions: &Sessions, message: Message<'_>) -> u8 {
        self.shard_of(sessions.cx.stack.tx.wire.keyed.hash([message.call_id()]))
    }

    fn shard_in_branch(&self, message: Message<'_>, node: u32) -> Option<u8> {
        self.shard_named_by(Token::in_branch(message.branch()?, node))
    }

    fn shard_named_by(&self, token: Option<Token>) -> Option<u8> {
        token.map(|token| token.place.shard).filter(|&shard| shard < self.shards)
    }

    pub fn others(&self, here: u8) -> impl Iterator<Item = u8> + use<> {
        (0..self.shards).filter(move |&shard| shard != here)
    }

    pub fn shard_of(&self, hash: u64) -> u8 {
        (hash % u64::from(self.shards)) as u8
    }
}
