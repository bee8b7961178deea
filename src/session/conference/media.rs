//! The media of a session, and who is owed an offer of it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::roster::{Member, Place};
use crate::body::group::Group;
use crate::config::{Config, Millis, SECOND};
use crate::rules::controlling::media::carried;
use crate::rules::sdp::{CodecSet, Codecs, Offer};

/// Before an offer that crossed another is made again (RFC 3261 §14.1).
const GLARE_PAUSE: Millis = 3 * SECOND;

pub struct SessionMedia {
    /// What our offers are made from: the initiator's, with the streams that were added since.
    pub description: Vec<u8>,
    usable_codecs: CodecSet,
    group: Option<Arc<Group>>,
    /// How many times it has grown.
    pub edition: u32,
    /// Those who are owed an offer of it now, and those who are after a pause.
    owed: VecDeque<Place>,
    postponed: Vec<Place>,
    resumes_at: Millis,
}

impl SessionMedia {
    pub fn new(offer: &Offer<'_>, group: Option<Arc<Group>>) -> Self {
        SessionMedia {
            description: offer.sdp.as_bytes().to_vec(),
            usable_codecs: offer.codecs().usable,
            group,
            edition: 0,
            owed: VecDeque::new(),
            postponed: Vec::new(),
            resumes_at: 0,
        }
    }

    pub fn codecs<'a>(&self, config: &'a Config) -> Codecs<'a> {
        Codecs { names: &config.media.codecs, usable: self.usable_codecs }
    }

    pub fn offer<'a>(&'a self, config: &'a Config) -> Option<Offer<'a>> {
        self.read(&self.description, config)
    }

    /// Sees to it that a member who was invited before the last growth is offered that too.
    pub fn catch_up(&mut self, place: Place, member: &Member) {
        self.owed.extend((member.media_edition != self.edition).then_some(place));
    }

    /// Takes a `description` with more streams, which the `others` are then owed.
    pub fn grow(&mut self, description: Vec<u8>, usable_codecs: CodecSet, others: impl Iterator<Item = Place>) {
        (self.description, self.usable_codecs, self.edition) = (description, usable_codecs, self.edition + 1);
        (self.owed, self.postponed) = (others.collect(), Vec::new());
    }

    pub fn next_owed(&mut self) -> Option<Place> {
        self.owed.pop_front()
    }

    pub fn owes_any(&self) -> bool {
        !self.owed.is_empty()
    }

    pub fn owe_nothing(&mut self) {
        (self.owed, self.postponed) = Default::default();
    }

    pub fn deadline(&self) -> Option<Millis> {
        (!self.postponed.is_empty()).then_some(self.resumes_at)
    }

    pub fn wake(&mut self, now: Millis) {
        if self.resumes_at <= now {
            self.owed.extend(self.postponed.drain(..));
        }
    }

    pub fn postpone(&mut self, now: Millis, place: Place) {
        self.resumes_at = self.deadline().unwrap_or(now + GLARE_PAUSE);
        self.postponed.push(place);
    }

    pub fn read<'a>(&self, text: &'a [u8], config: &'a Config) -> Option<Offer<'a>> {
        carried(Some(text), self.codecs(config), self.group.as_deref())
    }
}
