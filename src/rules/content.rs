//! Text and media that an invitation carries besides its offer: their limits, and passing on what is left.

use crate::body::{Change, MediaType, Part, RESOURCE_LISTS, SDP};
use crate::config::{Content, OnExcess};
use crate::sip::{Draft, Edits, HeaderKind, Message, Status, WriteSip};
use crate::stack::{Detail, Refusal};

use super::vocabulary::CONTENT_DISCARDED;

/// Boundaries, part headers and the text around the parts are passed on too, so they must not hide content.
const MAX_WRAPPING_BYTES: usize = 4096;
const REFERENCES: [HeaderKind; 2] = [HeaderKind::AlertInfo, HeaderKind::CallInfo];

/// The content that a request has and that is not passed on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Discard {
    pub subject: bool,
    pub references: bool,
    pub all_media: bool,
    pub unlisted_media: bool,
}

impl Discard {
    pub fn limit_subject(&mut self, request: Message<'_>, limits: &Content) {
        self.subject |=
            request.value(HeaderKind::Subject).is_some_and(|subject| subject.len() > limits.max_subject_bytes);
    }

    /// `on_excess` says what becomes of a type that the operator has not listed.
    pub fn limit_types<'a>(
        &mut self,
        request: Message<'_>,
        limits: &'a Content,
        on_excess: OnExcess,
    ) -> Result<(), Refusal<'a>> {
        self.unlisted_media = Part::of(request).find(|part| is_media(part) && !is_listed(part, limits)).is_some();
        if self.unlisted_media && on_excess == OnExcess::Reject {
            return Err(Refusal::with(Status::UNSUPPORTED_MEDIA_TYPE, Detail::Accept(&limits.media_types)));
        }
        Ok(())
    }

    pub fn limit_size(&mut self, request: Message<'_>, limits: &Content) -> Result<(), Refusal<'static>> {
        let (mut media, mut wrapping) = (0, request.body().len());
        Part::of(request).for_each_leaf(|part| {
            wrapping -= part.content.len();
            media += if self.keeps_media(&part, limits) { part.content.len() } else { 0 };
        })?;
        self.all_media = media > limits.max_media_bytes;
        if wrapping > MAX_WRAPPING_BYTES || (self.all_media && limits.on_excess == OnExcess::Reject) {
            return Err(Status::REQUEST_ENTITY_TOO_LARGE.into());
        }
        Ok(())
    }

    pub fn withhold_subject(&mut self, request: Message<'_>) {
        self.subject = request.has(HeaderKind::Subject);
    }

    pub fn withhold_references(&mut self, request: Message<'_>) {
        self.references = REFERENCES.iter().any(|&kind| request.has(kind));
    }

    pub fn withhold_media(&mut self, request: Message<'_>) {
        self.all_media = Part::of(request).find(is_media).is_some();
    }

    pub fn has_media(&self) -> bool {
        self.all_media || self.unlisted_media
    }

    /// Adds warning 108 once for each kind of content that was discarded.
    pub fn warn(&self, draft: &mut Draft, agent: &str) {
        for _ in [self.has_media(), self.subject, self.references].into_iter().filter(|&is_discarded| is_discarded) {
            CONTENT_DISCARDED.write(&mut draft.headers, agent);
        }
    }

    pub fn copy_subject(&self, draft: &mut Draft, request: Message<'_>) {
        if let Some(subject) = request.value(HeaderKind::Subject).filter(|_| !self.subject) {
            draft.header(HeaderKind::Subject, subject);
        }
    }

    pub fn copy_references(&self, draft: &mut Draft, request: Message<'_>) {
        REFERENCES.into_iter().filter(|_| !self.references).for_each(|kind| draft.copy(request, kind));
    }

    /// Puts the offer that `draft` holds among the media that is kept and the `other` parts that are wanted.
    pub fn copy_parts(&self, draft: &mut Draft, request: Message<'_>, limits: &Content, other: fn(&Part<'_>) -> bool) {
        let (body, is_kept) = (Part::of(request), |part: &Part<'_>| self.keeps_media(part, limits) || other(part));
        let Some(old_offer) = body.find(is_kept).and(body.sdp()) else { return };
        let offer = std::mem::take(&mut draft.body);
        body.rebuild(&mut draft.body, |part| match part {
            _ if std::ptr::eq(part.content, old_offer) => Change::Replace(&offer),
            _ if is_kept(part) => Change::Keep,
            _ => Change::Remove,
        });
        draft.content_type.clear();
        draft.content_type.put(body.content_type);
    }

    /// Takes the discarded content, and the parts that are `also` unwanted, out of a request that is proxied.
    pub fn remove(&self, edits: &mut Edits<'_>, limits: &Content, also: fn(&Part<'_>) -> bool) {
        if self.subject {
            edits.remove(HeaderKind::Subject);
        }
        REFERENCES.into_iter().filter(|_| self.references).for_each(|kind| edits.remove(kind));
        let body = Part::of(edits.message());
        let is_removed = |part: &Part<'_>| (is_media(part) && !self.keeps_media(part, limits)) || also(part);
        if body.find(is_removed).is_none() {
            return;
        }
        if body.find(|part| !is_removed(part) && !part.is_session()).is_some() {
            return edits.write_body(|out| {
                _ = body.rebuild(out, |part| if is_removed(part) { Change::Remove } else { Change::Keep })
            });
        }
        edits.remove(HeaderKind::ContentType);
        edits.remove(HeaderKind::ContentDisposition);
        body.sdp().inspect(|_| edits.append(HeaderKind::ContentType, SDP));
        edits.write_body(|out| out.put(body.sdp()));
    }

    fn keeps_media(&self, part: &Part<'_>, limits: &Content) -> bool {
        !self.all_media && is_media(part) && is_listed(part, limits)
    }
}

pub fn is_list(part: &Part<'_>) -> bool {
    part.media_type().is(RESOURCE_LISTS)
}

/// A list of users to invite. Some clients leave out its disposition.
pub fn is_recipient_list(part: &Part<'_>) -> bool {
    is_list(part) && (part.disposition.is_empty() || part.has_disposition("recipient-list"))
}

fn is_media(part: &Part<'_>) -> bool {
    const SIGNALLING: [&str; 4] = [SDP, RESOURCE_LISTS, "message/sipfrag", "message/external-body"];
    let media_type = part.media_type();
    !SIGNALLING.iter().any(|name| media_type.is(name))
}

fn is_listed(part: &Part<'_>, limits: &Content) -> bool {
    limits.media_types.iter().any(|range| MediaType::parse(range.as_bytes()).covers(&part.media_type()))
}
