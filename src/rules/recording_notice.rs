//! A release 1.0 client cannot show that a PoC Box has answered, and the law may want its user told before a recording.
//!
//! Its invitation therefore carries its User-Agent in a `message/sipfrag` part (7.3.2.1 steps 11 and 12).

use super::vocabulary::{is_release_1, names_release_1};
use crate::body::{Part, SIPFRAG, add_part};
use crate::config::Config;
use crate::sip::{Draft, Message};

/// Whether `invite` has that part.
pub fn names_old_caller(invite: Message<'_>) -> bool {
    let is_the_part =
        |part: &Part<'_>| part.is(SIPFRAG) && part.fragment_header("User-Agent").is_some_and(names_release_1);
    Part::of(invite).find(is_the_part).is_some()
}

/// Whether the caller must be told of a recording, and cannot be.
pub fn is_owed(invite: Message<'_>, config: &Config) -> bool {
    config.participating.recording_notice && names_old_caller(invite)
}

/// Adds the part to the INVITE that continues `invite`, if that has it or is such a client's own. Says whether it did.
///
/// Only the release is passed on, since the rest of a fragment could name an anonymous caller.
pub fn pass_on(draft: &mut Draft, invite: Message<'_>, config: &Config) -> bool {
    let is_due = (config.participating.recording_notice && is_release_1(invite)) || names_old_caller(invite);
    if is_due {
        let head = ("Content-Type: ", SIPFRAG, "\r\nContent-Disposition: render;handling=optional\r\n\r\n");
        add_part(draft, (head, "User-Agent: PoC-client/OMA1.0\r\n"));
    }
    is_due
}
