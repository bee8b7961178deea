//! Session timers (RFC 4028).

use super::transaction::{Detail, Refusal, earliest};
use crate::config::{Millis, SECOND, Sip};
use crate::sip::{HeaderKind, Message, Params, Piece, Status, WriteSip};

/// No session interval is shorter (§4).
const FLOOR: u32 = 90;
/// Whatever a peer asks for, a session that shows no life for this long is over.
const CEILING: u32 = 86_400;
/// Each proxy on the path may ask once for a longer interval.
const MAX_RAISES: u8 = 8;

/// How long we give a session interval of `seconds`.
pub fn length_of(seconds: u32) -> Millis {
    Millis::from(seconds.clamp(FLOOR, CEILING)) * SECOND
}

/// Which side of a transaction sends the refreshes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refresher {
    Uac,
    Uas,
}

impl Refresher {
    fn named_in(message: Message<'_>) -> Option<Refresher> {
        match Params::split(message.value(HeaderKind::SessionExpires)?).1.get("refresher")?.unquoted() {
            side if side.eq_ignore_ascii_case(b"uac") => Some(Refresher::Uac),
            side if side.eq_ignore_ascii_case(b"uas") => Some(Refresher::Uas),
            _ => None,
        }
    }
}

impl Piece for Refresher {
    fn write_to(&self, out: &mut Vec<u8>) {
        out.put(if *self == Refresher::Uac { ";refresher=uac" } else { ";refresher=uas" });
    }
}

/// 422 for an interval below our minimum, if the sender would understand it (§8.1, §9).
pub fn check_interval(request: Message<'_>, limits: &Sip) -> Result<(), Refusal<'static>> {
    let is_brief = request.number(HeaderKind::SessionExpires).is_some_and(|asked| asked < limits.min_session_expires);
    if is_brief && request.supports("timer") {
        let minimum = Detail::Number(HeaderKind::MinSe, limits.min_session_expires);
        return Err(Refusal::with(Status::SESSION_INTERVAL_TOO_SMALL, minimum));
    }
    Ok(())
}

/// What an INVITE or UPDATE leaves us to answer (§9).
#[derive(Clone, Copy)]
pub struct Proposal {
    /// What the peer asked for, which we may shorten to `preferred` but not below any Min-SE.
    asked: u32,
    preferred: u32,
    minimum: u32,
    refresher: Option<Refresher>,
    is_supported: bool,
}

impl Proposal {
    pub fn of(request: Message<'_>, limits: &Sip) -> Self {
        let minimum = request.number(HeaderKind::MinSe).unwrap_or(0);
        let asked = request.number(HeaderKind::SessionExpires).unwrap_or(u32::MAX);
        let is_supported = request.supports("timer");
        Proposal {
            asked,
            preferred: limits.session_expires,
            minimum,
            refresher: if is_supported { Refresher::named_in(request) } else { Some(Refresher::Uas) },
            is_supported,
        }
    }
}

/// The timer of one dialog.
#[derive(Clone, Copy)]
pub struct SessionTimer {
    interval: u32,
    /// The largest Min-SE seen in this dialog, or zero (§7.4).
    minimum: u32,
    /// The 422s since the last 2xx.
    raises: u8,
    we_refresh: bool,
    refresh_at: Option<Millis>,
    expires_at: Option<Millis>,
}

pub enum Due {
    Refresh,
    Expiry,
}

impl SessionTimer {
    pub fn new(limits: &Sip) -> Self {
        let minimum = if limits.min_session_expires > FLOOR { limits.min_session_expires } else { 0 };
        SessionTimer {
            interval: limits.session_expires,
            minimum,
            raises: 0,
            we_refresh: false,
            refresh_at: None,
            expires_at: None,
        }
    }

    /// The headers of an INVITE or UPDATE that we send. The first one leaves the refresher open.
    pub fn request_headers(&self) -> impl Piece + use<> {
        let refresher = self.expires_at.map(|_| if self.we_refresh { Refresher::Uac } else { Refresher::Uas });
        let minimum = (self.minimum > 0).then_some(("Min-SE: ", self.minimum, "\r\n"));
        ("Session-Expires: ", self.interval.max(self.minimum), refresher, "\r\n", minimum)
    }

    /// The side that keeps the roles as they are when the peer sends a request.
    pub fn current_refresher(&self) -> Refresher {
        if self.we_refresh { Refresher::Uas } else { Refresher::Uac }
    }

    /// Restarts the timer for a 2xx that we send, and returns its headers. `preferred` settles an open role.
    pub fn grant(&mut self, now: Millis, proposal: Proposal, preferred: Refresher) -> impl Piece + use<> {
        let refresher = proposal.refresher.unwrap_or(preferred);
        self.minimum = self.minimum.max(proposal.minimum);
        let interval = proposal.asked.min(proposal.preferred.max(self.minimum)).max(proposal.minimum).max(FLOOR);
        self.restart(now, interval, refresher == Refresher::Uas);
        ("Session-Expires: ", interval, refresher, "\r\n", proposal.is_supported.then_some("Require: timer\r\n"))
    }

    /// Restarts the timer for a 2xx that we got. If the peer has no timers we refresh alone (§7.2).
    pub fn adopt(&mut self, now: Millis, response: Message<'_>) {
        let asked = self.interval.max(self.minimum);
        let interval = response.number(HeaderKind::SessionExpires).unwrap_or(asked).max(FLOOR);
        self.restart(now, interval, Refresher::named_in(response) != Some(Refresher::Uas));
    }

    /// Takes the Min-SE of a 422, and says whether another try would differ (§7.3).
    pub fn raise(&mut self, response: Message<'_>) -> bool {
        let asked = self.interval.max(self.minimum);
        self.minimum = self.minimum.max(response.number(HeaderKind::MinSe).unwrap_or(0));
        self.raises = self.raises.saturating_add(1);
        self.minimum > asked && self.raises <= MAX_RAISES
    }

    pub fn refresh_at(&mut self, time: Millis) {
        self.refresh_at = self.we_refresh.then_some(time);
    }

    /// After a failed refresh, tries again halfway to the expiry, while that leaves time for a transaction (§10).
    pub fn retry_later(&mut self, now: Millis) {
        let half_left = self.expires_at.map_or(0, |expiry| expiry.saturating_sub(now) / 2);
        self.refresh_at = (self.we_refresh && half_left >= 16 * SECOND).then_some(now + half_left);
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest([self.refresh_at, self.expires_at])
    }

    pub fn pop_due(&mut self, now: Millis) -> Option<Due> {
        let expiry = self.expires_at.take_if(|time| *time <= now).map(|_| Due::Expiry);
        expiry.or_else(|| self.refresh_at.take_if(|time| *time <= now).map(|_| Due::Refresh))
    }

    /// The side that does not refresh hangs up a little early, so that its BYE still finds the path open (§10).
    fn restart(&mut self, now: Millis, interval: u32, we_refresh: bool) {
        let length = length_of(interval);
        let margin = if we_refresh { 0 } else { (length / 3).min(32 * SECOND) };
        (self.interval, self.we_refresh, self.raises) = (interval, we_refresh, 0);
        (self.refresh_at, self.expires_at) = (we_refresh.then_some(now + length / 2), Some(now + length - margin));
    }
}
