//! 7.3.1.2 and 7.3.1.3: a Pre-established Session, which a client holds ready for its PoC Sessions.

use super::facts::Facts;
use super::originating::Call;
use crate::body::Part;
use crate::config::Config;
use crate::rules::content::is_recipient_list;
use crate::rules::identity::Identity;
use crate::rules::qoe::{self, ASSIGNMENT_ERROR, Assigned, Requested};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{NOT_FOR_POC, RELEASE, asks_for_talkburst, is_release_1, not_allowed};
use crate::rules::writer::Writer;
use crate::sip::{HeaderKind, Message, Piece, WriteSip};
use crate::stack::{ALLOW, Refresher, Refusal, Token};

/// For one user. A client that restarts leaves its old one behind until that times out.
const MAX_SESSIONS: usize = 32;
/// Starts the user part of the URI that names one.
pub const USER_PREFIX: &str = "p.";

/// Whether an INVITE to the conference factory asks for one.
pub fn is_asked_for(invite: Message<'_>) -> bool {
    Part::of(invite).find(is_recipient_list).is_none()
}

/// What later procedures need of the INVITE that set one up.
#[derive(Default)]
pub struct Traits {
    /// The user's address with the name that the client or the core gave.
    pub name: Vec<u8>,
    pub is_private: bool,
    pub is_release_1: bool,
    pub contact_params: Vec<u8>,
    /// Accept-Language and Resource-Priority, as whole lines.
    pub languages: Vec<u8>,
    pub priorities: Vec<u8>,
}

impl Traits {
    pub fn of(invite: Message<'_>, identity: &Identity<'_>, config: &Config) -> Traits {
        let lines = |kind| invite.lines().all(kind).flat_map(|header| header.line()).copied().collect();
        Traits {
            name: identity.named(None, invite.value(HeaderKind::From)).to_vec(),
            is_private: invite.wants_privacy(),
            is_release_1: is_release_1(invite),
            contact_params: invite.contact_params().text().to_vec(),
            languages: lines(HeaderKind::AcceptLanguage),
            priorities: if qoe::has_priority(invite, &config.qoe) {
                lines(HeaderKind::ResourcePriority)
            } else {
                Vec::new()
            },
        }
    }
}

/// The media and the QoE Profile that a Pre-established Session is given.
pub struct Agreed<'a> {
    pub offer: Offer<'a>,
    pub assigned: Option<Assigned>,
}

/// One codec for each stream, since a client that is connected without a new offer cannot be told which to use.
pub fn read_offer<'a>(sdp: Option<&'a [u8]>, config: &'a Config) -> Result<Offer<'a>, Refusal<'static>> {
    Ok(Offer::read(sdp, Codecs::of(config).with_events(false))?.narrowed())
}

/// Steps 3 and 4 have been taken to get here. The QoE steps are those of 7.3.1.4, which 7.3.1.5 relies on.
pub fn request<'a>(call: &Call<'a, '_>, trace: &mut Trace) -> Result<Agreed<'a>, Refusal<'a>> {
    let Facts { config, clients, .. } = call.facts;
    trace.require("7.3.1.2/1", asks_for_talkburst(call.invite), NOT_FOR_POC)?;
    trace.require(
        "7.3.1.2/2",
        config.participating.pre_established_sessions,
        not_allowed("Pre-established Sessions being turned off"),
    )?;
    trace.require(
        "7.3.1.2/limit",
        clients.seats.standbys.len() < MAX_SESSIONS,
        not_allowed("too many Pre-established Sessions"),
    )?;
    let offer = trace.check("7.3.1.2/5", read_offer(call.invite.sdp(), config))?;
    let assigned =
        call.authorize_qoe(["7.3.1.2/priority", "7.3.1.2/assignment", "7.3.1.2/profile"], ASSIGNMENT_ERROR, trace)?;
    Ok(Agreed { offer, assigned })
}

/// The headers of the 200. The stack adds Require and Session-Expires with the refresher that is returned.
pub fn ok(out: &mut Writer<'_>, config: &Config, token: Token, host: &[u8]) -> Refresher {
    out.steps(["7.3.1.2/6", "7.3.1.2/7a"]).contact.put((
        "<sip:",
        USER_PREFIX,
        token,
        "@",
        host,
        ">;+g.poc.talkburst;isfocus",
    ));
    out.step("7.3.1.2/7b").header(HeaderKind::Allow, ALLOW);
    out.step("7.3.1.2/7c").header(HeaderKind::Server, RELEASE);
    out.draft.header(HeaderKind::Supported, "timer, norefersub, multiple-refer");
    out.step("7.3.1.2/7f").header(HeaderKind::PAssertedIdentity, ("<", &config.conference_factory, ">"));
    out.trace.step("7.3.1.2/7e");
    out.trace.step("7.3.1.2/7g");
    Refresher::Uac
}

/// 7.3.1.3: the client's new offer, while no PoC Session uses the Pre-established one.
pub fn modification<'a>(sdp: &'a [u8], facts: &Facts<'a, '_>, trace: &mut Trace) -> Result<Agreed<'a>, Refusal<'a>> {
    let (qoe, requested) = (&facts.config.qoe, Requested::in_sdp(sdp, &facts.config.qoe));
    let offer = trace.check("7.3.1.3/2", read_offer(Some(sdp), facts.config))?;
    trace.check("7.3.1.3/profile", requested.map_or(Ok(()), |requested| requested.authorize(qoe, facts.user)))?;
    trace.step("7.3.1.3/4");
    Ok(Agreed { offer, assigned: requested.and_then(Requested::assigned) })
}
