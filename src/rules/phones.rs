//! Ordinary SIP phones, which the Participating Function lets through only for a group of ours that allows them.

use crate::config::Config;
use crate::sip::{Address, HeaderKind, Message};

pub fn are_allowed_in(group: Option<&Address>, config: &Config) -> bool {
    group.and_then(|address| config.people.group(address)).is_some_and(|group| group.allows_phones)
}

/// Whether `invite`, from a trusted peer, is such a group's.
pub fn may_answer(invite: Message<'_>, config: &Config) -> bool {
    config.people.has_phone_groups()
        && are_allowed_in(invite.addresses(HeaderKind::PAssertedIdentity).next().as_ref(), config)
}
