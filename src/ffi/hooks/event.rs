//! Session events.

use crate::config::Millis;
use crate::ffi::basics::{tb_bytes, tb_time};
use crate::ffi::rules::facts::{number_of, tb_role};
use crate::session::{Milestone, SessionEvent};

/// What has happened to a session.
pub type tb_event_kind = u32;

/// A function has admitted it. `user` is the served user, or the initiator.
pub const TB_SESSION_STARTED: tb_event_kind = 1;
/// `user` is in it, and can talk or listen.
pub const TB_USER_JOINED: tb_event_kind = 2;
/// `user`, who had joined, is out of it.
pub const TB_USER_LEFT: tb_event_kind = 3;
/// It is over. If that is by a stop, those who were in it get no event of their own.
pub const TB_SESSION_ENDED: tb_event_kind = 4;

/// For charging. Each function has its own session, so a 1-1 call between two served users makes three.
#[repr(C)]
pub struct tb_event {
    pub size: usize,
    pub kind: tb_event_kind,
    /// Either box is TB_NETWORK_BOX.
    pub role: tb_role,
    /// No other session has this number while this one lasts.
    pub session: u64,
    /// A server's `ms` count from its start.
    pub time: tb_time,
    /// The true address, also of somebody who is anonymous.
    pub user: tb_bytes,
    /// At the start: the whole INVITE or REFER, for tb_message_parse.
    pub request: tb_bytes,
}

impl tb_event {
    pub(super) fn of(event: &SessionEvent, ms: Millis, date: i64) -> tb_event {
        tb_event {
            size: size_of::<tb_event>(),
            kind: match event.milestone {
                Milestone::Started => TB_SESSION_STARTED,
                Milestone::Joined => TB_USER_JOINED,
                Milestone::Left => TB_USER_LEFT,
                Milestone::Ended => TB_SESSION_ENDED,
            },
            role: number_of(event.role),
            session: event.session,
            time: tb_time { ms, date },
            user: event.user.as_deref().into(),
            request: event.request.as_deref().into(),
        }
    }
}
