//! Each limit on a message, just below and far above it, at a server whose memory and CPU time are capped.

use crate::peers::{Peer, Tcp};
use crate::served::Served;
use crate::sip::{ALICE, BOB, FACTORY, OFFER, Sip};

type Make = fn(&Tcp, usize) -> Sip;

fn publish(peer: &Tcp, settings: String) -> Sip {
    Sip::publish(peer.link(), BOB, "handset", &settings)
}

fn invite(peer: &Tcp) -> Sip {
    Sip::invite(peer.link(), ALICE, "sip:team@other.example.net")
}

fn padded(request: Sip, len: usize, pad: impl Fn(Sip, String) -> Sip) -> Sip {
    let padding = len - pad(request.clone(), String::new()).to_string().len();
    pad(request, "x".repeat(padding))
}

/// Each limit's name, the most that passes, its answer, a size far above, and the refusal.
/// 480 says that an INVITE has passed every check, and found no core.
const LIMITS: [(&str, Make, usize, u16, usize, u16); 11] = [
    (
        "bytes",
        |peer, len| padded(peer.options(), len - 5, |request, body| Sip { body, ..request }),
        262_144,
        200,
        50 << 20,
        513,
    ),
    (
        "bytes of headers",
        |peer, len| padded(peer.options(), len, |request, text| request.set("X", text)),
        65_535,
        200,
        50 << 20,
        513,
    ),
    (
        "headers",
        |peer, count| (8..count).fold(peer.options(), |request, _| request.plus("X", 1)),
        255,
        200,
        10_000,
        513,
    ),
    (
        "XML depth",
        |peer, depth| publish(peer, "<a>".repeat(depth - 2) + &"</a>".repeat(depth - 2)),
        32,
        200,
        30_000,
        400,
    ),
    ("XML elements", |peer, count| publish(peer, "<a/>".repeat(count - 2)), 4096, 200, 60_000, 400),
    (
        "XML attributes",
        |peer, count| publish(peer, format!("<a{}/>", (0..count).map(|at| format!(" a{at}=''")).collect::<String>())),
        64,
        200,
        25_000,
        400,
    ),
    ("multipart depth", nested, 8, 480, 2000, 400),
    (
        "SDP lines",
        |peer, count| invite(peer).sdp(&(OFFER.to_owned() + &"a=x\n".repeat(count - 11))),
        512,
        480,
        50_000,
        400,
    ),
    (
        "SDP streams",
        |peer, count| invite(peer).sdp(&(OFFER.to_owned() + &"m=x 0 y z\n".repeat(count - 2))),
        32,
        480,
        20_000,
        400,
    ),
    ("invitees", listing, 49, 480, 4000, 486),
    ("contacts", registering, 16, 200, 3000, 403),
];

fn nested(peer: &Tcp, depth: usize) -> Sip {
    let wrap = |inner: Sip, level| {
        let body =
            format!("--b{level}.\nContent-Type: {}\n\n{}\n--b{level}.--\n", inner.get("Content-Type"), inner.body);
        inner.typed(&format!("multipart/mixed;boundary=b{level}."), &body)
    };
    (0..depth).fold(invite(peer), wrap)
}

fn listing(peer: &Tcp, count: usize) -> Sip {
    let invitees: Vec<String> = (0..count).map(|number| format!("sip:u{number}@poc.example.com")).collect();
    Sip::invite(peer.link(), ALICE, FACTORY).listing(&invitees.iter().map(String::as_str).collect::<Vec<_>>())
}

fn registering(peer: &Tcp, count: usize) -> Sip {
    let contacts: Vec<String> = (0..count).map(|number| format!("<sip:{number}@a>")).collect();
    Sip::initial(peer.link(), "REGISTER", BOB, "sip:poc.example.com")
        .set("To", format!("<{BOB}>"))
        .set("Contact", contacts.join(","))
}

fn final_response(served: &Served, make: impl FnOnce(&Tcp) -> Sip) -> Sip {
    let peer = Tcp::connect(served.listeners[0]);
    // The server may hang up on one that is far too long.
    _ = std::io::Write::write_all(&mut &peer.0, make(&peer).to_string().as_bytes());
    std::iter::repeat_with(|| peer.next()).find(|response| response.uri() != "100").unwrap()
}

fn capped() -> Served {
    let served = Served::start("sip.listen = 'tcp:127.0.0.1:0'\nruntime.shards = 1");
    served.limit("--cpu=10");
    served
}

#[test]
fn each_lets_the_last_pass_and_refuses_the_next_and_one_far_above() {
    let served = capped();
    let before = served.peak_memory();
    for (name, make, most, passed, far, refused) in LIMITS {
        let statuses = [most, most + 1, far]
            .map(|size| final_response(&served, |peer| make(peer, size)).uri().parse::<u16>().unwrap());
        assert_eq!(statuses, [passed, refused, refused], "{name}");
    }
    let grown = served.peak_memory() - before;
    println!("memory has grown by {grown} bytes");
    assert!(grown < 64 << 20);
}

#[test]
fn xml_expands_no_entity_and_fetches_nothing() {
    let (served, bait) = (capped(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let laughs: String =
        (1..30).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10))).collect();
    for entities in
        [format!("<!ENTITY e0 'x'>{laughs}"), format!("<!ENTITY e29 SYSTEM 'http://{}/'>", bait.local_addr().unwrap())]
    {
        let with_entities = |peer: &Tcp| {
            let request = publish(peer, "&e29;".to_owned());
            Sip { body: format!("<!DOCTYPE poc-settings [{entities}]>{}", request.body), ..request }
        };
        assert!(final_response(&served, with_entities).get("Warning").contains("XML with a DOCTYPE"));
    }
    assert!(bait.set_nonblocking(true).and(bait.accept()).is_err());
}
