//! What a REGISTER asks for (RFC 3261 §10.3 steps 5 to 7), and the way back to its sender.

use super::binding::{Binding, MAX_BINDINGS};
use crate::config::{Expiry, Millis, SECOND};
use crate::sip::{Address, HeaderKind, Message, NameAddr, Params, Status, Uri, WriteSip, host_address, seconds};
use crate::stack::base::{Flow, Hop, Wire};
use crate::stack::routing::{RouteSet, route_uri};
use crate::stack::transaction::{Detail, Refusal, Request};

const DEFAULT_EXPIRES: u32 = 3600;
/// For one Contact, and for all of Path. Both are kept.
const MAX_BYTES: usize = 2048;

/// Whose contacts `register` is about.
pub fn address_of_record(register: Message<'_>) -> Result<Address, Refusal<'static>> {
    Address::parse(register.recipient_uri()).ok_or(malformed("To is not a SIP or tel URI"))
}

pub struct Registration {
    /// One that expires now is to be removed.
    pub(super) bindings: Vec<Binding>,
    pub(super) removes_all: bool,
    pub(super) set_by: (u64, u32),
}

impl Registration {
    /// `limits` are none for a core's third-party REGISTER, which only tells us what the core has granted.
    pub fn read(wire: &Wire, request: &Request<'_>, limits: Option<Expiry>) -> Result<Self, Refusal<'static>> {
        let register = request.message;
        let set_by = (wire.keyed.hash([register.call_id()]), register.cseq());
        let count = register.items(HeaderKind::Contact).count();
        if register.lists(HeaderKind::Contact, "*") {
            let is_alone = count == 1 && register.number(HeaderKind::Expires) == Some(0);
            let removal = Registration { bindings: Vec::new(), removes_all: true, set_by };
            return is_alone.then_some(removal).ok_or(malformed("Contact: * needs Expires: 0 and no other contact"));
        }
        if count > MAX_BINDINGS {
            return Err(Refusal::because(Status::FORBIDDEN, "more than 16 contacts"));
        }
        if register.items(HeaderKind::Path).map(<[u8]>::len).sum::<usize>() > MAX_BYTES {
            return Err(Refusal::because(Status::MESSAGE_TOO_LARGE, "Path is too long"));
        }
        let bindings =
            register.items(HeaderKind::Contact).map(|contact| binding(wire, request, contact, limits, set_by));
        Ok(Registration { bindings: bindings.collect::<Result<_, _>>()?, removes_all: false, set_by })
    }
}

fn binding(
    wire: &Wire,
    request: &Request<'_>,
    text: &[u8],
    limits: Option<Expiry>,
    set_by: (u64, u32),
) -> Result<Binding, Refusal<'static>> {
    let contact = NameAddr::parse(text).filter(|_| text.len() <= MAX_BYTES).ok_or(malformed("malformed Contact"))?;
    // Headers in a URI need the brackets (§20.10).
    let uri = Uri::parse(contact.uri).filter(|uri| uri.is_sip() && (uri.headers.is_empty() || text.contains(&b'<')));
    let uri = uri.ok_or(malformed("no SIP URI in Contact"))?;
    // A malformed value counts as the default (§20.10).
    let asked = contact
        .params
        .get("expires")
        .map_or(request.message.number(HeaderKind::Expires), |own| seconds(own.unquoted()));
    let granted = match (asked, limits) {
        (Some(asked), Some(Expiry { min, .. })) if (1..min).contains(&asked) => {
            return Err(Refusal::with(Status::INTERVAL_TOO_BRIEF, Detail::Number(HeaderKind::MinExpires, min)));
        }
        _ => asked.unwrap_or(DEFAULT_EXPIRES).min(limits.map_or(u32::MAX, |limits| limits.max)),
    };
    let mut params = Vec::new();
    contact.params.iter().filter(|param| !param.is("expires")).for_each(|param| params.put(param.text));
    // Only a trusted proxy may put itself on the way to a user (RFC 3327 §7).
    let path: RouteSet =
        request.message.items(HeaderKind::Path).filter(|_| wire.network.trusts(request.source)).collect();
    let (hop, is_hidden) = way_to(wire, request, &uri, contact.params, &path);
    let interval = Millis::from(wire.network.config.registrar.keep_alive) * SECOND;
    Ok(Binding {
        uri: uri.text.to_vec(),
        params,
        q: contact.params.get("q").map_or(Some(1000), |q| thousandths(q.unquoted())).ok_or(malformed("malformed q"))?,
        set_by,
        expires_at: wire.now + Millis::from(granted) * SECOND,
        path,
        hop,
        keep_alive_at: (is_hidden && limits.is_some() && interval > 0 && !hop.flow.is_reliable())
            .then_some(wire.now + interval),
    })
}

/// The hop to a contact, and whether it is behind NAT. A client cannot have its calls sent to another host.
fn way_to(wire: &Wire, request: &Request<'_>, uri: &Uri<'_>, params: Params<'_>, path: &RouteSet) -> (Hop, bool) {
    let (network, via) = (&wire.network, request.message.via());
    let back = network.reply_flow(&via, request.source);
    let Some(source) = request.source.link() else { return (back.into(), false) };
    let outside = |uri: &Uri<'_>| network.hop_to(uri, Some(source)).filter(|hop| hop.flow != Flow::Inside);
    if let Some(proxy) = path.first() {
        return (route_uri(proxy).as_ref().and_then(outside).unwrap_or(back.into()), false);
    }
    let is_at_source = |hop: &Hop| hop.flow.link().is_some_and(|link| link.remote.ip() == source.remote.ip());
    let is_translated = host_address(via.host) != Some(source.remote.ip());
    let wants_flow = params.get("reg-id").is_some() || uri.param("ob").is_some() || request.source.is_reliable();
    let is_believed = |hop: &Hop| is_at_source(hop) || network.trusts(request.source);
    match outside(uri).filter(is_believed) {
        Some(hop) if !is_at_source(&hop) && !is_translated => (hop, false),
        Some(hop) if !wants_flow && !is_translated => (hop, false),
        _ if request.source.is_reliable() => (back.into(), is_translated),
        _ => (request.source.into(), true),
    }
}

fn thousandths(q: &[u8]) -> Option<u16> {
    let q: f32 = std::str::from_utf8(q).ok()?.parse().ok()?;
    (0.0..=1.0).contains(&q).then(|| (q * 1000.0).round() as u16)
}

const fn malformed(cause: &'static str) -> Refusal<'static> {
    Refusal::because(Status::BAD_REQUEST, cause)
}
