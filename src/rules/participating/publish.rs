//! 7.3.1.14: a client publishes its PoC Service Settings (RFC 3903 §6, RFC 4354).

use super::facts::Facts;
use crate::body::{ClientSettings, POC_SETTINGS, Part, client_settings};
use crate::config::Expiry;
use crate::directory::{Clients, EntityTag};
use crate::rules::qoe;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{RELEASE, not_allowed};
use crate::rules::writer::Writer;
use crate::sip::{HeaderKind, Message, Status};
use crate::stack::{Detail, Hex, Refusal};

const EVENT: &str = "poc-settings";
const DEFAULT_EXPIRES: u32 = 3600;

pub struct Publication {
    /// The publication that this one refreshes, replaces or removes.
    pub previous: Option<EntityTag>,
    /// None for a refresh or a removal.
    pub settings: Option<Vec<ClientSettings>>,
    /// Zero removes.
    pub expires: u32,
}

/// `facts` are none unless the sender is a served user, and the Request-URI is that user's own address.
/// `is_registered` also holds where a trusted peer's word is enough.
pub fn request(
    publish: Message<'_>,
    facts: Option<Facts<'_, '_>>,
    is_registered: bool,
    trace: &mut Trace,
) -> Result<Publication, Refusal<'static>> {
    let bad_event = Refusal::with(Status::BAD_EVENT, Detail::Text(HeaderKind::AllowEvents, EVENT));
    trace.require("7.3.1.14/1", publish.params_if(HeaderKind::Event, EVENT).is_some(), bad_event)?;
    let facts = trace
        .check("7.3.1.14/2", facts.ok_or(not_allowed("an address that is not the sender's, or not served here")))?;
    // A client that is shutting down may have unregistered already.
    let is_removal = publish.number(HeaderKind::Expires) == Some(0);
    trace.require("7.3.1.14/3", is_registered || is_removal, not_allowed("a user who is not registered"))?;
    if qoe::has_priority(publish, &facts.config.qoe) {
        trace.check("7.3.1.14/4", qoe::authorize_priority(publish, &facts.config.qoe, facts.user))?;
    }
    let publication = trace.check("7.3.1.14/5", read(publish, &facts))?;
    trace.step_if("7.3.1.14/7", publication.settings.is_some());
    Ok(publication)
}

pub fn ok(out: &mut Writer<'_>, tag: EntityTag, expires: u32) {
    out.step("7.3.1.14/8").header(HeaderKind::SipETag, Hex(tag));
    out.draft.header(HeaderKind::Expires, expires);
    out.step("7.3.1.14/9").header(HeaderKind::Server, RELEASE);
}

fn read(publish: Message<'_>, facts: &Facts<'_, '_>) -> Result<Publication, Refusal<'static>> {
    let (previous, participating) = (previous(publish, facts.clients)?, &facts.config.participating);
    let Expiry { min, max } = participating.settings_expiry;
    let expires = match publish.number(HeaderKind::Expires) {
        None if publish.has(HeaderKind::Expires) => {
            return Err(Refusal::because(Status::BAD_REQUEST, "malformed Expires"));
        }
        Some(asked) if (1..min).contains(&asked) => {
            return Err(Refusal::with(Status::INTERVAL_TOO_BRIEF, Detail::Number(HeaderKind::MinExpires, min)));
        }
        asked => asked.unwrap_or(DEFAULT_EXPIRES).min(max),
    };
    let body = Part::of(publish);
    if body.content.is_empty() {
        previous.ok_or(Refusal::because(Status::BAD_REQUEST, "neither a body nor SIP-If-Match"))?;
        return Ok(Publication { previous, settings: None, expires });
    }
    if !body.is(POC_SETTINGS) {
        return Err(Refusal::with(Status::UNSUPPORTED_MEDIA_TYPE, Detail::Text(HeaderKind::Accept, POC_SETTINGS)));
    }
    let settings = client_settings(&body.xml(), &participating.setting_elements, facts.user.default_settings)?;
    if settings.is_empty() {
        return Err(Refusal::because(Status::BAD_REQUEST, "settings without an entity"));
    }
    Ok(Publication { previous, settings: Some(settings), expires })
}

fn previous(publish: Message<'_>, clients: &Clients) -> Result<Option<EntityTag>, Refusal<'static>> {
    let mut tags = publish.items(HeaderKind::SipIfMatch);
    match (tags.next(), tags.next()) {
        (None, _) if !publish.has(HeaderKind::SipIfMatch) => Ok(None),
        (Some(tag), None) => {
            let known = Hex::parse(tag).map(|Hex(tag)| tag).filter(|&tag| clients.has_tag(tag));
            known.map(Some).ok_or(Status::CONDITIONAL_REQUEST_FAILED.into())
        }
        _ => Err(Refusal::because(Status::BAD_REQUEST, "SIP-If-Match needs exactly one tag")),
    }
}
