//! The words that the procedures share: feature tags, the release token and warning texts.

use super::sdp::{Anchor, Role, Terms};
use crate::body::group::Group;
use crate::config::Config;
use crate::directory::ClientId;
use crate::sip::{FeatureTag, HeaderKind, Message, Params, Status, Uri, WriteSip, list_items};
use crate::stack::{Detail, Refusal};

/// In Server and User-Agent (E.4.1).
pub const RELEASE: &str = "PoC-serv/OMA2.1";

pub const TALKBURST: FeatureTag = FeatureTag("+g.poc.talkburst");
pub const IS_FOCUS: FeatureTag = FeatureTag("isfocus");
pub const GROUP_AD: FeatureTag = FeatureTag("+g.poc.groupad");
pub const FDCFO: FeatureTag = FeatureTag("+g.poc.fdcfo");
pub const INTERWORKING: FeatureTag = FeatureTag("+g.poc.interworking");
const INSTANCE: FeatureTag = FeatureTag("+sip.instance");
pub const DISCRETE_MEDIA: FeatureTag = FeatureTag("+g.poc.discretemedia");
pub const DISPATCHER: FeatureTag = FeatureTag("+g.poc.dispatcher");
pub const MODERATOR: FeatureTag = FeatureTag("+g.poc.moderator");
/// The tags that tell a PoC Box from a person.
pub const BOX_TAGS: [FeatureTag; 3] = [FeatureTag("automata"), FeatureTag("actor"), FeatureTag("description")];
/// The tags that say in what role a party answers.
pub const ROLE_TAGS: [FeatureTag; 5] = [DISPATCHER, BOX_TAGS[0], BOX_TAGS[1], BOX_TAGS[2], MODERATOR];

pub const TALKBURST_REQUIRED: &str = "*;+g.poc.talkburst;require;explicit";
pub const MANUAL_REQUIRED: &str = "Manual;Require";

pub const TOO_MANY_PARTICIPANTS: Refusal<'_> = Refusal::because(Status::BUSY_HERE, "102 Too many participants");
pub const TOO_MANY_SESSIONS: Refusal<'_> =
    Refusal::because(Status::BUSY_HERE, "104 Too many Simultaneous PoC Sessions");
pub const NOT_SERVED: Refusal<'_> = not_allowed("an originator who is not served here");
pub const NO_OTHER_MEMBER: Refusal<'_> =
    Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "the group has no other member");
pub const ALREADY_A_FOCUS: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "105 Isfocus already assigned");
pub const NOT_A_FOCUS: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "106 Isfocus not assigned");
pub const CONTENT_DISCARDED: Detail<'_> = Detail::Warning("108 Media content in INVITE discarded", &[], "");
pub const ANONYMITY_NOT_ALLOWED: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "119 Anonymity not allowed");
pub const INCOMING_BARRED: Refusal<'_> =
    Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "133 Incoming invitation conditionally barred");
pub const OUTGOING_BARRED: Refusal<'_> =
    Refusal::because(Status::TEMPORARILY_UNAVAILABLE, "134 Outgoing invitation conditionally barred");
pub const NOT_FOR_POC: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "no +g.poc.talkburst in Accept-Contact");
pub const MAY_NOT_OVERRIDE: Refusal<'_> = not_allowed("no right to override manual answer");
pub const NO_ADVERTISEMENTS: Refusal<'_> = not_allowed("Group Advertisement being turned off");
pub const FORCED_ANSWER: Refusal<'_> = not_allowed("Answer-Mode: Auto;require");
pub const REJECTED_BY_POLICY: Refusal<'_> = not_allowed("the invited user's access policy");

pub const fn not_allowed(reason: &'static str) -> Refusal<'static> {
    Refusal::with(Status::FORBIDDEN, Detail::Warning("121 Function not allowed due to ", reason.as_bytes(), ""))
}

pub const fn conflicting_uri(uri: &[u8]) -> Refusal<'_> {
    Refusal::with(Status::FORBIDDEN, Detail::Warning("130 Conflicting URI: ", uri, ""))
}

/// The value of the `session` uri-parameter (E.5.1).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SessionType {
    OneToOne,
    AdHoc,
    PreArranged,
    Chat,
}

impl SessionType {
    pub fn of(group: &Group) -> SessionType {
        if group.is_prearranged { SessionType::PreArranged } else { SessionType::Chat }
    }

    pub fn in_uri(uri: &Uri<'_>) -> Option<SessionType> {
        let (given, all) = (uri.param("session")?, [Self::OneToOne, Self::AdHoc, Self::PreArranged, Self::Chat]);
        all.into_iter().find(|kind| given.eq_ignore_ascii_case(kind.name().as_bytes()))
    }

    /// That of the session that `invite` is to.
    pub fn in_contact(invite: Message<'_>) -> Option<SessionType> {
        SessionType::in_uri(&invite.contact_uri()?)
    }

    pub fn name(self) -> &'static str {
        match self {
            SessionType::OneToOne => "1-1",
            SessionType::AdHoc => "adhoc",
            SessionType::PreArranged => "prearranged",
            SessionType::Chat => "chat",
        }
    }
}

/// Our end of one leg of a session.
#[derive(Clone, Copy)]
pub struct Leg<'a> {
    /// What follows the `@` in a URI that the peer can reach us by.
    pub host: &'a [u8],
    /// Whether the peer may see an identity that is private.
    pub is_trusted: bool,
    /// Whether the peer is another function of ours.
    pub is_inside: bool,
    pub anchor: Anchor,
}

impl Leg<'_> {
    pub fn terms(self, role: Role, config: &Config) -> Terms {
        self.anchor.terms(role, config)
    }
}

/// The procedures judge the first value of these headers, and the next hop might act on another.
pub fn check_single_values(invite: Message<'_>) -> Result<(), Refusal<'static>> {
    use HeaderKind::{
        AnswerMode, ContentDisposition, ContentType, PAlertingMode, Priority, PrivAnswerMode, ReferredBy, Subject,
    };
    let is_list = |value| list_items(value).nth(1).is_some();
    let has_more = |&kind: &HeaderKind| {
        invite.lines().is_repeated(kind) || (kind != Subject && invite.value(kind).is_some_and(is_list))
    };
    match [AnswerMode, PrivAnswerMode, PAlertingMode, Priority, ReferredBy, Subject, ContentType, ContentDisposition]
        .into_iter()
        .find(has_more)
    {
        Some(kind) => {
            Err(Refusal::with(Status::BAD_REQUEST, Detail::Warning("more than one ", kind.name().as_bytes(), "")))
        }
        None => Ok(()),
    }
}

/// The parameters of each Accept-Contact value.
pub fn accepted_contacts(request: Message<'_>) -> impl Iterator<Item = Params<'_>> {
    request.items(HeaderKind::AcceptContact).map(|value| Params::split(value).1)
}

pub fn asks_for_talkburst(request: Message<'_>) -> bool {
    accepted_contacts(request).any(|params| TALKBURST.is_set(params))
}

/// Whether the request asks to override the invitee's manual answer.
pub fn asks_to_override(request: Message<'_>) -> bool {
    request.params_if(HeaderKind::PrivAnswerMode, "Auto").is_some() || asks_as_release_1(request)
}

/// The same in the words of release 1.0.
pub fn asks_as_release_1(request: Message<'_>) -> bool {
    request.params_if(HeaderKind::PAlertingMode, "MAO").is_some()
}

pub fn is_release_1(request: Message<'_>) -> bool {
    request.value(HeaderKind::UserAgent).is_some_and(names_release_1)
}

/// Whether a User-Agent opens with the token of a release 1 client (E.4.1).
pub fn names_release_1(user_agent: &[u8]) -> bool {
    const TOKEN: &[u8] = b"PoC-client/OMA1.";
    user_agent.get(..TOKEN.len()).is_some_and(|start| start.eq_ignore_ascii_case(TOKEN))
}

/// The client that sent `message`, by its Contact.
pub fn client_in(message: Message<'_>) -> ClientId {
    INSTANCE.find(message.contact_params()).map(|instance| ClientId::of(instance.unquoted())).unwrap_or_default()
}

pub fn requires_answer_mode(request: Message<'_>, mode: &str) -> bool {
    request.params_if(HeaderKind::AnswerMode, mode).is_some_and(|params| params.get("require").is_some())
}

/// Appends those of `tags` that `params` has, with their values, in the spelling of RFC 3840.
pub fn copy_tags(out: &mut Vec<u8>, params: Params<'_>, tags: &[FeatureTag]) {
    let mut found = [None; 16];
    debug_assert!(tags.len() <= found.len());
    for param in params.iter() {
        tags.iter()
            .zip(&mut found)
            .filter(|(tag, _)| tag.names(&param))
            .for_each(|(_, first)| _ = first.get_or_insert(param));
    }
    for (tag, param) in tags.iter().zip(&found).filter_map(|(tag, param)| Some((tag, (*param)?))) {
        out.put((";", tag.0, param.value.map(|value| ("=", value))));
    }
}
