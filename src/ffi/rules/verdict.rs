//! What the rules tell a switch.

use std::cell::Cell;

use crate::body::PocBox;
use crate::ffi::basics::tb_bytes;
use crate::ffi::pointers::Growing;
use crate::rules::stateless::{Decision, Outcome};
use crate::sip::Message;
use crate::stack::Refresher;

/// Who is to answer an invitation, and how. 0 for any other message.
pub type tb_decision = u32;

/// The user's client, by itself.
pub const TB_DECISION_AUTOMATIC: tb_decision = 1;
/// The user.
pub const TB_DECISION_MANUAL: tb_decision = 2;
/// The PoC Box in the network.
pub const TB_DECISION_NETWORK_BOX: tb_decision = 3;
/// The PoC Box in the user's handset.
pub const TB_DECISION_HANDSET_BOX: tb_decision = 4;

/// In tb_verdict: the standard has a B2BUA here, and `message` is the best that a proxy can send.
pub const TB_VERDICT_WANTS_B2BUA: u32 = 1;
/// In tb_verdict: the 200 should have Session-Expires with `refresher=uac` (RFC 4028).
pub const TB_VERDICT_REFRESHER_UAC: u32 = 2;
/// In tb_verdict: the same with `refresher=uas`.
pub const TB_VERDICT_REFRESHER_UAS: u32 = 4;

/// What to do about a message: answer it if there is a `status`, and send on the `message` if there is one.
#[repr(C)]
pub struct tb_verdict {
    pub size: usize,
    /// How many bytes of the buffer it takes.
    pub len: usize,
    /// Of a response to the request, or 0. From 300 up it is a refusal, and there is no `message`.
    pub status: u16,
    pub decision: tb_decision,
    pub flags: u32,
    /// How many attempts the invitation has, each for when the one before has failed.
    pub attempts: u32,
    pub message: tb_bytes,
    /// The usual phrase for `status`. It is never freed.
    pub reason: tb_bytes,
    /// Whole header lines for that response, with Contact and Content-Type if it has them.
    pub headers: tb_bytes,
    /// Its body.
    pub body: tb_bytes,
    /// The text of a refusal's Warning, such as `106 Isfocus not assigned`.
    pub warning: tb_bytes,
    /// The step that refused, such as `7.3.2.2/2`; absent if it was refused before any. It is never freed.
    pub step: tb_bytes,
    /// From the Controlling Function: a line for each URI to invite. `message` is for the first; for the others,
    /// change its Request-URI, To and ports.
    pub invitees: tb_bytes,
}

// SAFETY: see its fields.
unsafe impl Growing for tb_verdict {}

impl tb_verdict {
    /// Copies the bytes of `outcome` to `out` if they fit. `len` says whether they did.
    ///
    /// # Safety
    /// `capacity` bytes at `out` can be written.
    #[inline]
    pub(super) unsafe fn of(outcome: &mut Outcome, input: Message<'_>, out: *mut u8, capacity: usize) -> tb_verdict {
        let Outcome { reply, warning, invitees, .. } = &*outcome;
        let beside = reply.headers.len() + reply.body.len() + warning.len() + invitees.len();
        let (len, place) = (beside + outcome.message_len(input), Cell::new(out));
        let append = |piece: &[u8]| {
            if !piece.is_empty() && len <= capacity {
                // SAFETY: the pieces add up to `len`, which fits. No slice is made, since `out` may be uninitialised.
                unsafe {
                    place.replace(place.get().add(piece.len())).copy_from_nonoverlapping(piece.as_ptr(), piece.len())
                };
            }
        };
        let since = |start: *mut u8| match place.get().addr() - start.addr() {
            0 => None.into(),
            len => tb_bytes { data: start, len },
        };
        let copy = |piece: &[u8]| {
            let start = place.get();
            append(piece);
            since(start)
        };
        outcome.emit(input, append);
        let (message, headers, body) = (since(out), copy(&outcome.reply.headers), copy(&outcome.reply.body));
        let (warning, invitees) = (copy(&outcome.warning), copy(&outcome.invitees));
        let decision = outcome.decision.map_or(0, |decision| match decision {
            Decision::Automatic => TB_DECISION_AUTOMATIC,
            Decision::Manual => TB_DECISION_MANUAL,
            Decision::PocBox(PocBox::Network) => TB_DECISION_NETWORK_BOX,
            Decision::PocBox(PocBox::Handset) => TB_DECISION_HANDSET_BOX,
        });
        let refresher = outcome
            .refresher
            .map(|side| if side == Refresher::Uac { TB_VERDICT_REFRESHER_UAC } else { TB_VERDICT_REFRESHER_UAS });
        tb_verdict {
            size: 0,
            len,
            status: outcome.status.map_or(0, |status| status.0),
            decision,
            flags: refresher.unwrap_or(0) | if outcome.wants_b2bua { TB_VERDICT_WANTS_B2BUA } else { 0 },
            attempts: outcome.attempts as u32,
            message,
            reason: outcome.status.map(|status| status.reason().as_bytes()).into(),
            headers,
            body,
            warning,
            step: outcome.trace.refused_at.map(str::as_bytes).into(),
            invitees,
        }
    }
}
