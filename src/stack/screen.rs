//! The checks that come before any procedure (RFC 3261 §8.2, §16.3).

use super::transaction::{ALLOW_OUTSIDE_DIALOGS, Detail, Refusal};
use crate::body::{Part, SDP, Sdp};
use crate::sip::{HeaderKind, Message, Method, Scheme, Status};

type Verdict<'a> = Result<(), Refusal<'a>>;

pub fn method(request: Message<'_>) -> Verdict<'static> {
    let allow = Detail::Text(HeaderKind::Allow, ALLOW_OUTSIDE_DIALOGS);
    match request.cseq_method() {
        Method::Unknown => Err(Refusal::with(Status::NOT_IMPLEMENTED, allow)),
        Method::Info => Err(Refusal::with(Status::METHOD_NOT_ALLOWED, allow)),
        _ => Ok(()),
    }
}

/// `sips` is refused too, since it asks for TLS on every hop.
pub fn scheme(request: Message<'_>) -> Verdict<'static> {
    let is_known = request.request_uri().is_some_and(|uri| matches!(uri.scheme, Scheme::Sip | Scheme::Tel));
    if is_known { Ok(()) } else { Err(Status::UNSUPPORTED_URI_SCHEME.into()) }
}

/// The Max-Forwards of the request that continues this one, through a B2BUA too (RFC 7332 §3).
pub fn hops_left(request: Message<'_>) -> Result<u32, Refusal<'static>> {
    let Some(hops) = request.max_forwards() else { return Ok(70) };
    hops.min(255).checked_sub(1).ok_or(Status::TOO_MANY_HOPS.into())
}

pub fn as_proxy(request: Message<'_>) -> Verdict<'_> {
    // With our own lines added it must still parse, since its CANCEL and ACK are made from it.
    if request.lines().len() > 240 || request.lines().range().len() > 60_000 {
        return Err(Refusal::because(Status::MESSAGE_TOO_LARGE, "no room for another Via"));
    }
    hops_left(request)?;
    extensions(request, HeaderKind::ProxyRequire)
}

pub fn as_endpoint(request: Message<'_>) -> Verdict<'_> {
    extensions(request, HeaderKind::Require)?;
    let is_encoded = request.items(HeaderKind::ContentEncoding).any(|coding| !coding.eq_ignore_ascii_case(b"identity"));
    if is_encoded && !request.body().is_empty() {
        return Err(Refusal::with(
            Status::UNSUPPORTED_MEDIA_TYPE,
            Detail::Text(HeaderKind::AcceptEncoding, "identity"),
        ));
    }
    match request.cseq_method() {
        Method::Invite => offer(request).and_then(|()| accepts_sdp(request)),
        Method::Update => offer(request),
        _ => Ok(()),
    }
}

fn extensions(request: Message<'_>, kind: HeaderKind) -> Verdict<'_> {
    match Detail::unsupported(request, kind).next() {
        Some(_) => Err(Refusal::with(Status::BAD_EXTENSION, Detail::Unsupported(request, kind))),
        None => Ok(()),
    }
}

fn offer(request: Message<'_>) -> Verdict<'static> {
    let body = Part::of(request);
    if !(body.content.is_empty() || body.is(SDP) || body.media_type().is_multipart() || body.is_optional()) {
        return Err(Refusal::with(Status::UNSUPPORTED_MEDIA_TYPE, Detail::Accept(&[])));
    }
    let mut sdp = None;
    body.for_each_leaf(|part| sdp = sdp.or(part.is_session().then_some(part.content)))?;
    sdp.map(Sdp::parse).transpose()?;
    Ok(())
}

fn accepts_sdp(request: Message<'_>) -> Verdict<'static> {
    if !request.accepts(SDP) {
        return Err(Refusal::because(Status::NOT_ACCEPTABLE, "Accept leaves out application/sdp"));
    }
    Ok(())
}
