//! 7.3.2.2a: an automatic answer over a Pre-established Session, and what the client is told in place of an INVITE.

use super::invited_parties::InvitedParties;
use super::receivers::{AnswerMode, Attempt};
use crate::config::Config;
use crate::rules::identity::Identity;
use crate::rules::seal::Seal;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::{SessionType, asks_to_override};
use crate::sip::{Address, HeaderKind, Message, NameAddr, Piece};

/// An item of a floor control message holds no more.
const MAX_ITEM_BYTES: usize = 255;

/// What a Connect says.
#[derive(Default)]
pub struct Connection {
    pub inviter: Option<Vec<u8>>,
    pub inviter_name: Option<Vec<u8>>,
    /// The PoC Session Identity, as our Contact for it.
    pub session: Option<Vec<u8>>,
    pub group_name: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    pub kind: Option<SessionType>,
    /// Whether the inviter has overridden manual answer.
    pub overrides: bool,
}

impl Connection {
    /// For the session that `message`, from its Controlling Function, is about. `host` is ours.
    pub fn to_session(message: Message<'_>, identity: Option<&Identity<'_>>, seal: &Seal, host: &[u8]) -> Self {
        let (kind, contact) =
            (SessionType::in_contact(message), seal.contact_for(message.contact_uri(), host).to_vec());
        let group = identity.filter(|_| matches!(kind, Some(SessionType::PreArranged | SessionType::Chat)));
        Connection {
            session: NameAddr::parse(&contact).map(|name| name.uri.to_vec()).filter(|uri| uri.len() <= MAX_ITEM_BYTES),
            group_name: group.and_then(Identity::display_name).map(String::into_bytes),
            group: group.map(|group| group.address.to_vec()),
            kind,
            ..Connection::default()
        }
    }

    /// None if the client must get an INVITE all the same, since that has something for it that a Connect cannot say.
    pub fn for_invitation(
        invite: Message<'_>,
        (identity, attempt): (&Identity<'_>, &Attempt),
        config: &Config,
        (seal, host): (&Seal, &[u8]),
    ) -> Option<Self> {
        let shows_parties = InvitedParties::of(invite, config, attempt, &mut Trace::default()).is_shown();
        let has_priority = config.participating.crisis_handling && invite.has(HeaderKind::Priority);
        let says_more = shows_parties || has_priority || attempt.discard.leaves_content(invite, &config.content);
        let connection = Connection::to_session(invite, Some(identity), seal, host);
        (attempt.mode == AnswerMode::Automatic && !says_more && connection.session.is_some()).then_some(())?;
        let (inviter, inviter_name) = match (&connection.group, invite.address(HeaderKind::ReferredBy)) {
            _ if invite.wants_privacy() => (Some(b"sip:anonymous@anonymous.invalid".to_vec()), None),
            (None, _) => (Some(identity.address.to_vec()), identity.display_name().map(String::into_bytes)),
            (Some(_), referrer) => (
                referrer.map(|referrer| referrer.uri.to_vec()),
                referrer.map(|referrer| referrer.display_name().collect()).filter(|name: &Vec<u8>| !name.is_empty()),
            ),
        };
        Some(Connection { inviter, inviter_name, overrides: asks_to_override(invite), ..connection })
    }
}

/// The address of an inviter who has asked for privacy, and whom floor control must not name either.
pub fn private_inviter(invite: Message<'_>, identity: &Identity<'_>) -> Option<Address> {
    let referrer = || invite.addresses(HeaderKind::ReferredBy).next();
    invite.wants_privacy().then(|| referrer().unwrap_or_else(|| identity.address.clone()))
}
