//! The feature tags by which a PoC Box is asked for, kept away and known (RFC 3840, RFC 3841).

use super::vocabulary::{BOX_TAGS, accepted_contacts, copy_tags};
use crate::body::PocBox;
use crate::sip::{Draft, FeatureTag, HeaderKind, Message, Params, Piece, WriteSip};

const AUTOMATA: FeatureTag = BOX_TAGS[0];
const ACTOR: FeatureTag = BOX_TAGS[1];

/// As they stand in Contact.
pub fn of(kind: PocBox) -> &'static str {
    match kind {
        PocBox::Network => r#";automata;actor="msg-taker""#,
        PocBox::Handset => r#";automata;actor="principal";description="<poc recording device>""#,
    }
}

/// The value of Accept-Contact that asks for a box, and of Reject-Contact that keeps it away.
pub fn preference(kind: PocBox) -> impl Piece {
    ("*", of(kind), ";require;explicit")
}

pub fn are_in(params: Params<'_>) -> bool {
    BOX_TAGS.iter().any(|tag| tag.find(params).is_some())
}

/// Whether `message` is from a machine that only takes messages.
pub fn is_from_a_box(message: Message<'_>) -> bool {
    AUTOMATA.is_set(message.contact_params()) && ACTOR.find(message.contact_params()).is_some()
}

pub fn is_required(request: Message<'_>, kind: PocBox) -> bool {
    let insists = |params: Params<'_>| params.get("require").is_some() && params.get("explicit").is_some();
    accepted_contacts(request)
        .any(|params| AUTOMATA.is_set(params) && names_actor(params, kind) == Some(true) && insists(params))
}

/// `require` and `explicit` are not asked for, since RFC 3841 has neither in Reject-Contact and nobody is to be recorded
/// against their wish. `automata` alone keeps both kinds away, and so does an Accept-Contact that requires a person.
pub fn is_rejected(request: Message<'_>, kind: PocBox) -> bool {
    let is_for_people = |params: Params<'_>| AUTOMATA.find(params).is_some() && !AUTOMATA.is_set(params);
    let rules_it_out = |params: Params<'_>| {
        params.get("require").is_some()
            && (is_for_people(params) || has_actor(params, (b"!", actor(kind))) == Some(true))
    };
    let describes_it = |params| !is_for_people(params) && names_actor(params, kind).unwrap_or(AUTOMATA.is_set(params));
    rejected_contacts(request).any(describes_it) || accepted_contacts(request).any(rules_it_out)
}

/// Takes over what Accept-Contact says of a box, and says whether there was anything.
pub fn copy_required(draft: &mut Draft, request: Message<'_>) -> bool {
    copy(draft, HeaderKind::AcceptContact, accepted_contacts(request))
}

/// The same for Reject-Contact.
pub fn copy_rejected(draft: &mut Draft, request: Message<'_>) -> bool {
    copy(draft, HeaderKind::RejectContact, rejected_contacts(request))
}

fn copy<'a>(draft: &mut Draft, kind: HeaderKind, values: impl Iterator<Item = Params<'a>>) -> bool {
    let before = draft.headers.len();
    for wish in values.filter(|&params| are_in(params)) {
        draft.headers.line_with(|line| {
            line.put((kind.name(), ": *"));
            copy_tags(line, wish, &BOX_TAGS);
            ["require", "explicit"]
                .into_iter()
                .filter(|name| wish.get(name).is_some())
                .for_each(|name| line.put((";", name)));
        });
    }
    draft.headers.len() > before
}

fn rejected_contacts(request: Message<'_>) -> impl Iterator<Item = Params<'_>> {
    request.items(HeaderKind::RejectContact).map(|value| Params::split(value).1)
}

/// None if `params` name no actor at all.
fn names_actor(params: Params<'_>, kind: PocBox) -> Option<bool> {
    has_actor(params, (b"", actor(kind)))
}

fn has_actor(params: Params<'_>, (sign, actor): (&[u8], &str)) -> Option<bool> {
    let is_it = |value: &[u8]| {
        value.trim_ascii().strip_prefix(sign).is_some_and(|name| name.eq_ignore_ascii_case(actor.as_bytes()))
    };
    Some(ACTOR.find(params)?.unquoted().split(|&byte| byte == b',').any(is_it))
}

fn actor(kind: PocBox) -> &'static str {
    if kind == PocBox::Network { "msg-taker" } else { "principal" }
}
