//! Subclause 8: the PoC Box, in the network or in a handset.

use super::content::{REFERENCES, is_listed, is_media};
use super::identity::{Identity, assert_identity, named};
use super::sdp::{Codecs, Offer};
use super::trace::Trace;
use super::vocabulary::{CONTENT_DISCARDED, Leg, RELEASE, SessionType, not_allowed};
use super::writer::Writer;
use super::{box_tags, recording_notice};
use crate::body::policy::MediaKinds;
use crate::body::{Part, PocBox};
use crate::config::{Config, User};
use crate::sip::{Address, HeaderKind, Message, Piece, Status, WriteSip};
use crate::stack::{ALLOW, Refresher, Refusal};

/// What a box keeps of an invitation (8.1.1).
#[derive(Clone, Debug, Default)]
pub struct Deposit {
    /// The address of the box's user.
    pub user: Vec<u8>,
    /// Seconds since 1970.
    pub date: i64,
    /// The PoC Session Identity.
    pub session: Vec<u8>,
    pub session_type: Option<&'static str>,
    /// With their Nick Name. None for one who is anonymous.
    pub inviter: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    pub subject: Option<Vec<u8>>,
    /// The type and the content of each included part.
    pub media: Vec<(Vec<u8>, Vec<u8>)>,
}

/// The sound that a box can store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    MuLaw,
    ALaw,
    Amr { is_wideband: bool, is_octet_aligned: bool },
    Opus,
}

impl Encoding {
    pub fn named(name: &str, is_octet_aligned: bool) -> Option<Encoding> {
        let amr = |is_wideband| Encoding::Amr { is_wideband, is_octet_aligned };
        let all = [
            ("PCMU", Self::MuLaw),
            ("PCMA", Self::ALaw),
            ("AMR", amr(false)),
            ("AMR-WB", amr(true)),
            ("opus", Self::Opus),
        ];
        all.into_iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, encoding)| encoding)
    }
}

/// One user's box.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub config: &'a Config,
    pub kind: PocBox,
    pub address: &'a Address,
    /// None if nobody here has that address.
    pub user: Option<&'a User>,
}

pub struct Accepted<'a> {
    pub offer: Offer<'a>,
    pub deposit: Deposit,
    pub has_discarded: bool,
}

impl<'a> Owner<'a> {
    /// The id that a step has in 8.2 or in 8.3.
    pub fn pick(kind: PocBox, [network, handset]: [&'static str; 2]) -> &'static str {
        if kind == PocBox::Network { network } else { handset }
    }

    /// 8.2.1 and 8.3.1, up to the response. `originator` is none if the core has withheld it.
    pub fn invitation(
        &self,
        invite: Message<'a>,
        originator: Option<&Identity<'_>>,
        date: i64,
        trace: &mut Trace,
    ) -> Result<Accepted<'a>, Refusal<'static>> {
        let (kind, pick) = (self.kind, |ids| Owner::pick(self.kind, ids));
        if kind == PocBox::Network {
            let subscribes = self.user.is_some_and(|user| user.poc_boxes.contains(&kind));
            trace.require("8.2.1/1", subscribes, not_allowed("a user without a PoC Box subscription"))?;
        }
        let is_rejected = box_tags::is_rejected(invite, kind);
        trace.require(pick(["8.2.1/2", "8.3.1/1"]), !is_rejected, not_allowed("a caller who wants no PoC Box"))?;
        let is_meant =
            SessionType::in_contact(invite) == Some(SessionType::OneToOne) || box_tags::is_required(invite, kind);
        trace.require(
            pick(["8.2.1/3", "8.3.1/2"]),
            is_meant,
            not_allowed("an invitation that is not 1-1 and asks for no PoC Box"),
        )?;
        // This box plays no announcement.
        let unannounced =
            Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "this caller cannot be told of a recording");
        trace.require("8.1.1/notice", !recording_notice::names_old_caller(invite), unannounced)?;
        trace.step(pick(["8.2.1/4", "8.3.1/3"]));

        let offer = trace.check("8.1.1/1", Owner::read_offer(invite.sdp(), self.config).map_err(Refusal::from))?;
        let mut deposit = Deposit { user: self.address.to_vec(), date, ..Deposit::default() };
        note_parties(&mut deposit, invite, originator, trace);
        Ok(Accepted { offer, has_discarded: self.note_content(&mut deposit, invite, trace), deposit })
    }

    /// A box takes one stream of sound, in one codec that it can store.
    pub fn read_offer(sdp: Option<&'a [u8]>, config: &'a Config) -> Result<Offer<'a>, Status> {
        let codecs = Codecs::of(config).with_events(false).only(|name| Encoding::named(name, false).is_some());
        let offer = Offer::read(sdp, codecs)?.without((MediaKinds::SPEECH | MediaKinds::AUDIO).others());
        offer.and_then(Offer::first_alone).map(Offer::narrowed).ok_or(Status::NOT_ACCEPTABLE_HERE)
    }

    /// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
    pub fn ok(&self, out: &mut Writer<'_>, leg: Leg<'_>, has_discarded: bool) -> Refresher {
        out.steps([Owner::pick(self.kind, ["8.2.1/5", "8.3.1/4"]), "8.1.1/200.2"]).header(HeaderKind::Server, RELEASE);
        out.step("8.1.1/200.4").header(HeaderKind::Allow, ALLOW);
        let name = named(self.address.as_bytes(), self.user.and_then(|user| user.nick_name.as_deref()), None);
        assert_identity(out.step("8.1.1/200.6"), name, false, leg.is_trusted);
        out.step("8.1.1/200.7").contact.put(("<sip:", leg.host, ">;+g.poc.talkburst"));
        out.step(Owner::pick(self.kind, ["8.2.1/6", "8.3.1/5"])).contact.put(box_tags::of(self.kind));
        if has_discarded {
            CONTENT_DISCARDED.write(&mut out.step("8.1.1/200.9").headers, &self.config.domain);
        }
        out.trace.step(Owner::pick(self.kind, ["8.2.1/7", "8.3.1/6"]));
        out.trace.step("8.1.1/200.5");
        Refresher::Uas
    }

    /// Steps 8 to 10, and step 8 of the response. Says whether anything was discarded.
    fn note_content(&self, deposit: &mut Deposit, invite: Message<'_>, trace: &mut Trace) -> bool {
        let (limits, mut has_lost_media) = (&self.config.content, false);
        let mut room = limits.max_media_bytes;
        _ = Part::of(invite).for_each_leaf(|part| match room.checked_sub(part.content.len()) {
            _ if !is_media(&part) => {}
            Some(left) if is_listed(&part, limits) && deposit.media.len() < MAX_PARTS => {
                room = left;
                deposit.media.push((part.content_type.to_vec(), part.content.to_vec()));
            }
            _ => has_lost_media = true,
        });
        trace.step_if("8.1.1/200.8", !deposit.media.is_empty());
        trace.step_if("8.1.1/8", has_lost_media);
        let is_kept = |subject: &&[u8]| self.config.poc_box.keep_subject && subject.len() <= limits.max_subject_bytes;
        deposit.subject = invite.value(HeaderKind::Subject).filter(is_kept).map(<[u8]>::to_vec);
        trace.step_if("8.1.1/9", deposit.subject.is_some());
        let has_references = REFERENCES.iter().any(|&kind| invite.has(kind));
        trace.step_if("8.1.1/10", has_references);
        has_lost_media || has_references || (invite.has(HeaderKind::Subject) && deposit.subject.is_none())
    }
}

/// Each is a file.
const MAX_PARTS: usize = 8;

/// 8.1.1 step 2: the box takes no session whose invitation it could not keep.
pub fn check_stored(is_stored: bool, trace: &mut Trace) -> Result<(), Refusal<'static>> {
    trace.require("8.1.1/2", is_stored, Refusal::because(Status::BUSY_HERE, "the PoC Box has no room"))
}

/// Steps 4 to 7. The box's user will read this, so it does not name an anonymous caller.
fn note_parties(deposit: &mut Deposit, invite: Message<'_>, originator: Option<&Identity<'_>>, trace: &mut Trace) {
    trace.step("8.1.1/4");
    deposit.session = invite.contact_uri().map(|uri| uri.without_headers().to_vec()).unwrap_or_default();
    let (kind, asserted) =
        (SessionType::in_contact(invite), originator.map(|identity| identity.named(None, None).to_vec()));
    let inviter = if matches!(kind, Some(SessionType::PreArranged | SessionType::Chat)) {
        trace.step("8.1.1/6");
        deposit.group = asserted;
        invite.address(HeaderKind::ReferredBy).map(|referrer| named(referrer.uri, None, Some(referrer)).to_vec())
    } else {
        asserted
    };
    deposit.inviter = inviter.filter(|_| !invite.wants_privacy());
    trace.step_if("8.1.1/5", deposit.inviter.is_some());
    deposit.session_type = kind.map(SessionType::name);
    trace.step_if("8.1.1/7", kind.is_some());
}
