//! A participant's new offer: holding, moving or dropping their own media, or adding a kind for everybody.

use super::media::carried;
use super::requester::Requester;
use crate::body::group::{Group, Right};
use crate::rules::sdp::{Codecs, Offer};
use crate::rules::trace::Trace;
use crate::sip::Status;
use crate::stack::{Detail, Refusal};

pub struct Modification<'a> {
    /// With the codecs that the session has from now on.
    pub offer: Offer<'a>,
    pub adds_media: bool,
}

/// A kind of media that the `session` has keeps its codec, since nothing transcodes.
pub fn request<'a>(
    text: &'a [u8],
    session: &Offer<'a>,
    requester: &Requester<'a>,
    group: Option<&Group>,
    trace: &mut Trace,
) -> Result<Modification<'a>, Refusal<'a>> {
    let read = |codecs| carried(Some(text), codecs, group);
    let added = read(Codecs::of(requester.config)).and_then(|offer| offer.beyond(session)).map(Offer::narrowed);
    if let Some(added) = &added {
        let may_add = group.is_none_or(|group| requester.may_with(added.kinds().collect(), Right::AddMedia, group));
        let warning = Detail::Warning("107 Not authorized to add ", added.first_media_name(), "");
        trace.require("7.2.1.7/add", may_add, Refusal::with(Status::FORBIDDEN, warning))?;
    }
    let usable = session.codecs().usable.union(added.map(|added| added.codecs().usable).unwrap_or_default());
    let offer = read(Codecs { usable, ..session.codecs() }).ok_or(Status::NOT_ACCEPTABLE_HERE.into());
    Ok(Modification { offer: trace.check("7.2.1.7/offer", offer)?, adds_media: added.is_some() })
}
