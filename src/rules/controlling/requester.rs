//! Whoever asks something of the Controlling Function, and the checks that all their requests share.

use crate::body::group::{Group, Right};
use crate::body::policy::{MediaKinds, Occasion};
use crate::config::Config;
use crate::rules::content::Discard;
use crate::rules::trace::Trace;
use crate::rules::vocabulary::ANONYMITY_NOT_ALLOWED;
use crate::sip::{Address, Message};
use crate::stack::Refusal;

#[derive(Clone, Copy)]
pub struct Requester<'a> {
    pub config: &'a Config,
    pub address: &'a Address,
    pub is_anonymous: bool,
    /// Seconds since 1970.
    pub date: i64,
}

impl<'a> Requester<'a> {
    /// For a request that offers no media.
    pub(super) fn may(&self, right: Right, group: &Group) -> bool {
        self.may_with(MediaKinds::NONE.others(), right, group)
    }

    pub(super) fn may_with(&self, media: MediaKinds, right: Right, group: &Group) -> bool {
        let occasion = Occasion {
            party: std::slice::from_ref(self.address),
            is_anonymous: self.is_anonymous,
            media,
            needs_media_list: false,
            invited: &[],
            profile: None,
            sphere: None,
            date: self.date,
        };
        group.grants(right, &occasion)
    }

    pub(super) fn check_anonymity(&self, group: &Group, trace: &mut Trace) -> Result<(), Refusal<'static>> {
        let is_allowed = !self.is_anonymous || self.may(Right::BeAnonymous, group);
        trace.require("7.2.1/anonymity", is_allowed, ANONYMITY_NOT_ALLOWED)
    }

    /// What the others are not to get of the text and media in `request`.
    pub(super) fn limit_content(&self, request: Message<'_>, trace: &mut Trace) -> Result<Discard, Refusal<'a>> {
        let (limits, mut discard) = (&self.config.content, Discard::default());
        discard.limit_subject(request, limits);
        let verdict = discard.limit_types(request, limits, limits.on_excess);
        trace.check("7.2.1/content", verdict.and_then(|()| discard.limit_size(request, limits)))?;
        trace.step_if("7.2.1/hide", self.is_anonymous && discard.withhold_mentions(request, self.address));
        Ok(discard)
    }
}
