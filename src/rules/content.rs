//! Text and media that a request carries besides its offer: their limits, and passing on what is left.

use super::vocabulary::CONTENT_DISCARDED;
use super::writer::Writer;
use crate::body::policy::{Addition, MediaKinds};
use crate::body::{Change, EXTERNAL_BODY, GROUP_ADVERTISEMENT, MediaType, Part, RESOURCE_LISTS, SDP, SIPFRAG};
use crate::body::{Recipient, write_history};
use crate::config::{Content, ContentHeaders, OnExcess};
use crate::sip::{Address, Draft, Edits, HeaderKind, Message, Piece, Status, WriteSip};
use crate::stack::{Detail, Refusal};

/// Boundaries, part headers and the text around the parts are passed on too, so they must not hide content.
const MAX_WRAPPING_BYTES: usize = 4096;
pub const REFERENCES: [HeaderKind; 2] = [HeaderKind::AlertInfo, HeaderKind::CallInfo];

/// The content that a request has and that is not passed on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Discard {
    headers: ContentHeaders,
    all_media: bool,
    unlisted_media: bool,
    wrapping: bool,

    barred_media: MediaKinds,
}

/// The kinds of content that warning 108 has been sent for: media, text and references.
#[derive(Clone, Copy, Default)]
pub struct Warned([bool; 3]);

impl Discard {
    pub fn limit_subject(&mut self, request: Message<'_>, limits: &Content) {
        if request.value(HeaderKind::Subject).is_some_and(|subject| subject.len() > limits.max_subject_bytes) {
            self.headers.add(HeaderKind::Subject);
        }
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

    /// Withholds those of `kinds` that the request has, and says whether there were any.
    pub fn withhold(&mut self, request: Message<'_>, kinds: &[HeaderKind]) -> bool {
        kinds.iter().filter(|&&kind| request.has(kind)).map(|&kind| self.headers.add(kind)).count() > 0
    }

    /// The same for those that the operator has every request lose.
    pub fn withhold_by_policy(&mut self, request: Message<'_>, kinds: &[HeaderKind], limits: &Content) -> bool {
        kinds.chunks(1).filter(|kind| limits.removed_headers.has(kind[0]) && self.withhold(request, kind)).count() > 0
    }

    pub fn withhold_media(&mut self, request: Message<'_>) -> bool {
        self.all_media = Part::of(request).find(is_media).is_some();
        self.all_media
    }

    /// Withholds whatever names `sender`, and says whether anything did.
    pub fn withhold_mentions(&mut self, request: Message<'_>, sender: &Address) -> bool {
        let names_them = |kind: &HeaderKind| request.lines().all(*kind).any(|header| mentions(header.value(), sender));
        let headers = ContentHeaders::ALL.into_iter().filter(names_them).map(|kind| self.headers.add(kind)).count();
        let (body, mut rest) = (Part::of(request), request.body());
        let (mut in_media, mut in_wrapping) = (false, mentions(body.content_type, sender));
        _ = body.for_each_leaf(|part| {
            let (before, after) = rest.split_at(part.content.as_ptr().addr() - rest.as_ptr().addr());
            in_wrapping |= mentions(before, sender);
            in_media |= is_media(&part) && mentions(part.content, sender);
            rest = &after[part.content.len()..];
        });
        self.wrapping = in_wrapping || mentions(rest, sender);
        self.all_media |= in_media || self.wrapping;
        headers > 0 || in_media || self.wrapping
    }

    /// Whether the parts' headers and the text around them must go, and so every part but the offer.
    pub fn has_wrapping(&self) -> bool {
        self.wrapping
    }

    pub fn bar_media(&mut self, request: Message<'_>, barred: MediaKinds) -> bool {
        let is_barred = |part: &Part<'_>| is_media(part) && barred.overlaps(kind_of(part));
        let has_any = barred != MediaKinds::NONE && Part::of(request).find(is_barred).is_some();
        self.barred_media = if has_any { barred } else { MediaKinds::NONE };
        has_any
    }

    /// Whether any text, reference or media of `request` is passed on.
    pub fn leaves_content(&self, request: Message<'_>, limits: &Content) -> bool {
        ContentHeaders::ALL.into_iter().any(|kind| request.has(kind) && !self.headers.has(kind))
            || Part::of(request).find(|part| self.keeps_media(part, limits)).is_some()
    }

    /// Only the parts that it discards.
    pub fn of_media(self) -> Discard {
        Discard { headers: ContentHeaders::default(), ..self }
    }

    /// Adds warning 108 for each kind of content that was discarded and is not in `warned`, under these step ids.
    pub fn warn(&self, out: &mut Writer<'_>, agent: &str, Warned(warned): &mut Warned, steps: [&'static str; 3]) {
        let discarded = [
            self.all_media || self.unlisted_media || self.barred_media != MediaKinds::NONE,
            self.headers.has(HeaderKind::Subject),
            REFERENCES.iter().any(|&kind| self.headers.has(kind)),
        ];
        for ((is_discarded, is_warned), step) in discarded.into_iter().zip(warned).zip(steps) {
            if is_discarded && !std::mem::replace(is_warned, true) {
                CONTENT_DISCARDED.write(&mut out.step(step).headers, agent);
            }
        }
    }

    /// Takes over the headers of `kinds` that are neither discarded nor replaced, as the step `id`.
    pub fn copy(
        &self,
        out: &mut Writer<'_>,
        id: &'static str,
        request: Message<'_>,
        kinds: &[HeaderKind],
        added: Added<'_>,
    ) {
        for &kind in kinds.iter().filter(|&&kind| !self.headers.has(kind) && added.value(kind).is_none()) {
            out.copy(id, request, kind);
        }
    }

    /// Puts the offer that `draft` holds among the media that is kept, and the other parts as `other` has them.
    pub fn copy_parts<'n>(
        &self,
        draft: &mut Draft,
        request: Message<'_>,
        limits: &Content,
        other: impl Fn(&Part<'_>) -> Change<'n>,
    ) -> bool {
        let change = |part: &Part<'_>| if self.keeps_media(part, limits) { Change::Keep } else { other(part) };
        let body = Part::of(request);
        let Some(old_offer) = body.find(|part| !matches!(change(part), Change::Remove)).and(body.sdp()) else {
            return false;
        };
        let offer = std::mem::take(&mut draft.body);
        body.rebuild(&mut draft.body, |part| {
            if std::ptr::eq(part.content, old_offer) { Change::Replace(&offer) } else { change(part) }
        });
        draft.content_type.clear();
        draft.content_type.put(body.content_type);
        true
    }

    /// Takes the discarded content out of a request that is proxied, and changes its other parts as `other` says.
    pub fn remove<'n>(&self, edits: &mut Edits<'_>, limits: &Content, other: impl Fn(&Part<'_>) -> Change<'n>) {
        self.remove_headers(edits);
        let body = Part::of(edits.message());
        let change = |part: &Part<'_>| {
            if is_media(part) && !self.keeps_media(part, limits) { Change::Remove } else { other(part) }
        };
        if body.find(|part| !matches!(change(part), Change::Keep)).is_none() {
            return;
        }
        if body.find(|part| !matches!(change(part), Change::Remove) && !part.is_session()).is_some() {
            return edits.write_body(|out| _ = body.rebuild(out, change));
        }
        edits.remove(HeaderKind::ContentType);
        edits.remove(HeaderKind::ContentDisposition);
        body.sdp().inspect(|_| edits.append(HeaderKind::ContentType, SDP));
        edits.write_body(|out| out.put(body.sdp()));
    }

    pub fn remove_headers(&self, edits: &mut Edits<'_>) {
        ContentHeaders::ALL.into_iter().filter(|&kind| self.headers.has(kind)).for_each(|kind| edits.remove(kind));
    }

    pub fn keeps_media(&self, part: &Part<'_>, limits: &Content) -> bool {
        !self.all_media && is_media(part) && is_listed(part, limits) && !self.barred_media.overlaps(kind_of(part))
    }
}

/// What the subscriber's policy puts in an invitation, as far as its receivers take text and references.
#[derive(Clone, Copy, Default)]
pub struct Added<'a> {
    pub text: Option<&'a Addition>,
    pub references: Option<&'a Addition>,
}

impl<'a> Added<'a> {
    /// `steps` are those for the text and for the references.
    pub fn write(self, out: &mut Writer<'_>, [text, references]: [&'static str; 2]) {
        for (kind, step) in ContentHeaders::ALL.into_iter().zip([text, references, references]) {
            self.value(kind).inspect(|value| out.step(step).header(kind, value));
        }
    }

    pub fn edit(self, edits: &mut Edits<'_>) {
        for (kind, value) in ContentHeaders::ALL.into_iter().filter_map(|kind| Some((kind, self.value(kind)?))) {
            edits.remove(kind);
            edits.append(kind, value);
        }
    }

    fn value(self, kind: HeaderKind) -> Option<impl Piece + 'a> {
        match kind {
            HeaderKind::Subject => Some(("", self.text?.subject.as_deref()?, "")),
            HeaderKind::AlertInfo => Some(("<", self.references?.alert_info.as_deref()?, ">")),
            _ => Some(("<", self.references?.call_info.as_deref()?, ">")),
        }
    }
}

/// Whether `text` has `address` in it, with or without its scheme.
pub fn mentions(text: &[u8], address: &Address) -> bool {
    let name = address.as_bytes().get("sip:".len()..).unwrap_or_default();
    !name.is_empty() && text.windows(name.len()).any(|window| window.eq_ignore_ascii_case(name))
}

/// Appends the part that shows an invitee who else is invited (RFC 5366 §3).
pub fn write_history_part(out: &mut Vec<u8>, invited: &[Recipient]) {
    out.put((
        "Content-Type: ",
        RESOURCE_LISTS,
        "\r\nContent-Disposition: recipient-list-history;handling=optional\r\n\r\n",
    ));
    write_history(out, invited);
}

pub fn is_list(part: &Part<'_>) -> bool {
    part.is(RESOURCE_LISTS)
}

/// A list of users to invite. Some clients leave out its disposition.
pub fn is_recipient_list(part: &Part<'_>) -> bool {
    is_list(part) && (part.disposition.is_empty() || part.has_disposition("recipient-list"))
}

pub fn is_media(part: &Part<'_>) -> bool {
    const SIGNALLING: [&str; 5] = [SDP, RESOURCE_LISTS, SIPFRAG, EXTERNAL_BODY, GROUP_ADVERTISEMENT];
    !SIGNALLING.iter().any(|name| part.is(name))
}

/// What an access policy calls a part.
fn kind_of(part: &Part<'_>) -> MediaKinds {
    let kinds = [("audio", MediaKinds::AUDIO), ("video", MediaKinds::VIDEO), ("text", MediaKinds::PAGER_MESSAGE)];
    kinds.into_iter().find(|(name, _)| part.media_type().is_of_kind(name)).map_or(MediaKinds::FILE, |(_, kind)| kind)
}

pub fn is_listed(part: &Part<'_>, limits: &Content) -> bool {
    limits.media_types.iter().any(|range| MediaType::parse(range.as_bytes()).covers(&part.media_type()))
}
