//! What a message says of a subscription's lifetime (RFC 6665 §4).

use crate::config::{Millis, SECOND};
use crate::sip::{HeaderKind, Message, Params, Status, seconds};

/// For a subscription that has not said how long it lasts, such as a REFER's. An invitation rings for less.
pub const USUAL_LIFETIME: Millis = 300 * SECOND;
/// Whatever the two ends agree, we forget one that shows no life for this long.
const LONGEST_SECONDS: u32 = 7 * 24 * 3600;

/// Whether a REFER, or its 2xx, does without the subscription (RFC 4488 §4). Release 1.0 said so with Require.
pub fn declines_subscription(message: Message<'_>) -> bool {
    match message.has(HeaderKind::ReferSub) {
        true => message.params_if(HeaderKind::ReferSub, "false").is_some(),
        false => message.is_request() && message.lists(HeaderKind::Require, "norefersub"),
    }
}

/// Whether a NOTIFY or a refresh that fails so has found no subscription, or no peer (RFC 6665 §4.1.2.2, §4.2.2).
pub fn ends_subscription(status: Status) -> bool {
    matches!(status.0, 404 | 405 | 408 | 410 | 416 | 480..=485 | 489 | 501 | 604)
}

/// What the 2xx to a SUBSCRIBE or REFER grants.
pub fn granted_lifetime(response: Message<'_>) -> Millis {
    if declines_subscription(response) {
        0
    } else {
        response.number(HeaderKind::Expires).map_or(USUAL_LIFETIME, length)
    }
}

/// What is left by the word of `notify`, if it says.
pub fn notified_lifetime(notify: Message<'_>) -> Option<Millis> {
    let (state, params) = Params::split(notify.value(HeaderKind::SubscriptionState)?);
    if state.eq_ignore_ascii_case(b"terminated") {
        Some(0)
    } else {
        seconds(params.get("expires")?.unquoted()).map(length)
    }
}

fn length(seconds: u32) -> Millis {
    Millis::from(seconds.min(LONGEST_SECONDS)) * SECOND
}
