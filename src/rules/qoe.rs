//! Authorizing a QoE Profile and Resource-Priority (5.8, RFC 4412). The text of 5.8 was not at hand.

use crate::body::{Profile, Sdp, words};
use crate::config::{Precedence, Qoe, User};
use crate::sip::{HeaderKind, Message, Piece, Status};
use crate::stack::{Detail, Refusal, screen};

pub const ASSIGNMENT_ERROR: Refusal<'_> = Refusal::because(Status::FORBIDDEN, "114 QoE Assignment Error");

/// The QoE Profile attribute (E.3.2).
#[derive(Clone, Copy)]
pub struct Requested<'a> {
    name: &'a [u8],
    /// None for a name that we do not know, and for several attributes, of which the next hop might take another.
    pub profile: Option<Profile>,
    pub is_mandatory: bool,
}

/// The Local QoE Profile that a session has been given.
pub type Assigned = Requested<'static>;

impl<'a> Requested<'a> {
    pub const GOVERNMENT: Assigned =
        Requested { name: b"government", profile: Some(Profile::Government), is_mandatory: false };

    /// None if there is no such attribute, or QoE Profiles are not enabled.
    pub fn in_sdp(sdp: &'a [u8], qoe: &Qoe) -> Option<Self> {
        let lines = qoe.is_enabled().then(|| Sdp::parse(sdp))?.ok()?.lines();
        let mut values = lines.filter_map(|line| line.attribute()).filter(|(name, _)| *name == b"poc-qoe");
        let (mut words, is_alone) = (words(values.next()?.1), values.next().is_none());
        let name = words.next().unwrap_or_default();
        Some(Requested {
            name: &name[..name.len().min(64)],
            profile: Profile::parse(name).filter(|_| is_alone),
            is_mandatory: !is_alone || words.any(|word| word.eq_ignore_ascii_case(b"mandatory")),
        })
    }

    pub fn in_offer(request: Message<'a>, qoe: &Qoe) -> Option<Self> {
        Requested::in_sdp(qoe.is_enabled().then(|| request.sdp())??, qoe)
    }

    /// The same under the usual spelling of its name, if it is a profile.
    pub fn assigned(self) -> Option<Assigned> {
        let Requested { profile, is_mandatory, .. } = self;
        Some(Requested { name: Profile::NAMED[profile? as usize].0.as_bytes(), profile, is_mandatory })
    }

    pub fn line(self) -> impl Piece + 'a {
        ("a=poc-qoe:", self.name, self.is_mandatory.then_some(" mandatory"), "\r\n")
    }

    pub fn is_government(self) -> bool {
        self.profile == Some(Profile::Government)
    }

    pub fn authorize(self, qoe: &Qoe, user: &User) -> Result<(), Refusal<'a>> {
        let is_allowed =
            self.profile.is_some_and(|profile| qoe.profiles.has(profile) && user.qoe_profiles.has(profile));
        if is_allowed { Ok(()) } else { Err(self.not_authorized()) }
    }

    /// Anybody may be invited to Official Government Use.
    pub fn authorize_invitee(self, qoe: &Qoe, user: &User) -> Result<(), Refusal<'a>> {
        if self.is_government() && qoe.has_priorities() { Ok(()) } else { self.authorize(qoe, user) }
    }

    pub fn not_authorized(self) -> Refusal<'a> {
        Refusal::with(Status::FORBIDDEN, Detail::Warning("115 ", self.name, " QoE Profile not authorized"))
    }
}

/// The 503 for a request whose profile must give way with this many sessions up. One without a profile is basic.
pub fn check_congestion(request: Message<'_>, qoe: &Qoe, sessions: usize) -> Result<(), Refusal<'static>> {
    if qoe.congested_at.iter().flatten().all(|&limit| sessions < limit) {
        return Ok(());
    }
    let profile = match Requested::in_offer(request, qoe) {
        _ if has_priority(request, qoe) => Profile::Government,
        requested => requested.and_then(|requested| requested.profile).unwrap_or(Profile::Basic),
    };
    let retry_after = qoe.retry_after.map_or(Detail::None, |seconds| Detail::Number(HeaderKind::RetryAfter, seconds));
    match qoe.congested_at[profile as usize] {
        Some(limit) if sessions >= limit => Err(Refusal::with(Status::SERVICE_UNAVAILABLE, retry_after)),
        _ => Ok(()),
    }
}

/// Whether `request` has a Resource-Priority that counts here.
pub fn has_priority(request: Message<'_>, qoe: &Qoe) -> bool {
    qoe.has_priorities() && request.has(HeaderKind::ResourcePriority)
}

/// That of the highest value that we know.
pub fn precedence(request: Message<'_>, qoe: &Qoe) -> Precedence {
    let values = request.items(HeaderKind::ResourcePriority).filter(|_| qoe.has_priorities());
    values.filter_map(|value| qoe.precedence_of(value)).max().unwrap_or(0)
}

/// The stack's screening, which lets `Require: resource-priority` through, and then ours of that.
pub fn screen_as_endpoint<'a>(request: Message<'a>, qoe: &'a Qoe) -> Result<(), Refusal<'a>> {
    screen::as_endpoint(request).and_then(|()| check_required(request, qoe))
}

/// For a request that requires its priority to be understood (RFC 4412 §4.6.2).
pub fn check_required<'a>(request: Message<'_>, qoe: &'a Qoe) -> Result<(), Refusal<'a>> {
    const OPTION: &str = "resource-priority";
    match request.lists(HeaderKind::Require, OPTION) {
        true if !qoe.has_priorities() => {
            Err(Refusal::with(Status::BAD_EXTENSION, Detail::Text(HeaderKind::Unsupported, OPTION)))
        }
        true if request.has(HeaderKind::ResourcePriority) && precedence(request, qoe) == 0 => {
            Err(Refusal::with(Status::UNKNOWN_RESOURCE_PRIORITY, Detail::Priorities(&qoe.priorities)))
        }
        _ => Ok(()),
    }
}

/// Every value is passed on, so the user must have the right to each.
pub fn authorize_priority(request: Message<'_>, qoe: &Qoe, user: &User) -> Result<(), Refusal<'static>> {
    let is_allowed = |value| qoe.precedence_of(value).is_some_and(|precedence| precedence <= user.max_precedence);
    let are_allowed = precedence(request, qoe) > 0 && request.items(HeaderKind::ResourcePriority).all(is_allowed);
    if are_allowed { Ok(()) } else { Err(Requested::GOVERNMENT.not_authorized()) }
}
