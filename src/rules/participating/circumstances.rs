//! A request as the conditions of an access policy see it.

use arrayvec::ArrayVec;

use super::facts::Facts;
use crate::body::policy::{Action, MediaKinds, Occasion};
use crate::body::{Part, Profile, recipients};
use crate::directory::Policy;
use crate::rules::content::is_list;
use crate::rules::qoe::Requested;
use crate::rules::sdp::Offer;
use crate::sip::{Address, HeaderKind, Message};

pub struct Circumstances<'c> {
    pub policy: Policy<'c>,
    /// The SIP and the tel address of whoever sent it (RFC 3325 §9.1).
    originator: ArrayVec<Address, 2>,
    referrer: Option<Address>,
    invited: Vec<Address>,
    is_anonymous: bool,
    media: MediaKinds,
    profile: Option<Profile>,
    date: i64,
}

impl<'c> Circumstances<'c> {
    /// `request` is from a trusted peer, and for the served user.
    pub fn incoming(request: Message<'_>, facts: &Facts<'c, '_>) -> Self {
        Circumstances {
            originator: request.addresses(HeaderKind::PAssertedIdentity).take(2).collect(),
            referrer: request.addresses(HeaderKind::ReferredBy).next(),
            ..Circumstances::new(request, facts, Some(facts.address))
        }
    }

    /// `request` is the served user's, and invites `target` and those on its list.
    pub fn new(request: Message<'_>, facts: &Facts<'c, '_>, target: Option<&Address>) -> Self {
        let policy = facts.policy();
        let mut circumstances = Circumstances {
            policy,
            originator: ArrayVec::new(),
            referrer: None,
            invited: Vec::new(),
            is_anonymous: request.wants_privacy(),
            media: MediaKinds::NONE,
            profile: None,
            date: facts.date,
        };
        if policy.has_documents() {
            circumstances.invited.extend(target.cloned());
            _ = Part::of(request).for_each_leaf(|part| {
                let listed =
                    Some(part).filter(is_list).and_then(|list| recipients(&list.xml()).ok()).into_iter().flatten();
                circumstances.invited.extend(listed.filter_map(|entry| Address::parse(entry.uri.as_bytes())));
            });
            circumstances.media = Offer::kinds_in(request.sdp());
            circumstances.profile =
                Requested::in_offer(request, &facts.config.qoe).and_then(|requested| requested.profile);
        }
        circumstances
    }

    /// For a request that has no offer to say what it is.
    pub fn with_media(self, media: MediaKinds) -> Self {
        Circumstances { media, ..self }
    }

    pub fn without_referrer(self) -> Self {
        Circumstances { referrer: None, ..self }
    }

    pub fn of_originator(&self) -> Occasion<'_> {
        let Circumstances { is_anonymous, media, profile, date, .. } = *self;
        Occasion {
            party: &self.originator,
            is_anonymous,
            media,
            invited: &self.invited,
            profile,
            sphere: None,
            needs_media_list: false,
            date,
        }
    }

    /// Whether `holds` for the originator, or for the user whom Referred-By names.
    pub fn for_a_caller(&self, holds: impl Fn(Occasion<'_>) -> bool) -> bool {
        let of_referrer = |referrer| Occasion { party: std::slice::from_ref(referrer), ..self.of_originator() };
        let referrer = self.referrer.as_ref().filter(|referrer| !self.originator.contains(referrer));
        holds(self.of_originator()) || referrer.is_some_and(|referrer| holds(of_referrer(referrer)))
    }

    /// One occasion for each whom the served user invites, or one for nobody.
    pub fn of_each_invitee(&self) -> impl Iterator<Item = Occasion<'_>> {
        let parties = self.invited.chunks(1).chain(self.invited.is_empty().then_some(&[][..]));
        parties.map(|party| Occasion { party, invited: party, ..self.of_originator() })
    }

    pub fn rejects_a_caller(&self) -> bool {
        self.for_a_caller(|occasion| self.policy.bars(Action::Reject, &occasion))
    }

    pub fn refuses_anonymity(&self) -> bool {
        self.is_anonymous && self.policy.denies(Action::AllowAnonymity, &self.of_originator())
    }

    /// Those kinds of media that are not offered, and that `would_refuse` the request if they were.
    pub fn other_media(&self, would_refuse: impl Fn(MediaKinds) -> bool) -> MediaKinds {
        MediaKinds::each()
            .filter(|&media| self.policy.has_documents() && !media.overlaps(self.media) && would_refuse(media))
            .collect()
    }

    /// The kinds of media for which `action` is true with these callers.
    pub fn barred(&self, action: Action) -> MediaKinds {
        let is_barred = |&media: &MediaKinds| {
            self.for_a_caller(|occasion| self.policy.bars(action, &Occasion { media, ..occasion }))
        };
        MediaKinds::each().filter(|_| self.policy.has_documents()).filter(is_barred).collect()
    }
}
