//! The far ends of many calls, as cheaply as they can be played. They repeat nothing, so nothing may be lost.

use std::net::SocketAddr;

use talkburst::{Message, Parser};

pub const INVITE: &str = include_str!("invite.sip");
/// What stands in that for the server, the peer, the call's number, and the user's.
const SERVER: &str = "127.0.0.1:5060";
const PEER: &str = "127.0.0.1:5070";
const CALL: &str = "4000000001";
const USER: &str = "7000001";
const GROUP: &str = "sip:night-shift@fleet.example.net;session=prearranged";

const NO_BODY: &[u8] = b"Content-Length: 0\r\n\r\n";
/// Each call has media addresses of its own, made from this.
const CONNECTION: &str = "c=IN IP4 127.100.100.100";

const ANSWER: &str = "v=0\r\no=- 90417 1 IN IP4 127.0.0.99\r\ns=-\r\nc=IN IP4 127.100.100.100\r\nt=0 0\r\n\
    m=audio 5004 RTP/AVP 98\r\na=rtpmap:98 AMR/8000\r\na=fmtp:98 octet-align=1\r\nm=application 5006 udp TBCP\r\n";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// To another operator's group, through the originating function as a proxy.
    Proxied,
    /// The same through it as a B2BUA.
    Bridged,
    /// To a served user, through all three functions.
    OneToOne,
}

/// Text with numbers in it that are overwritten.
struct Template {
    bytes: Vec<u8>,
    calls: Vec<usize>,
    users: Vec<usize>,
    connection: Option<usize>,
}

impl Template {
    fn new(text: String) -> Template {
        let places = |number| text.match_indices(number).map(|(place, _)| place).collect();
        Template {
            calls: places(CALL),
            users: places(USER),
            connection: text.find(CONNECTION),
            bytes: text.into_bytes(),
        }
    }

    fn fill(&mut self, call: u64, user: u64) -> &[u8] {
        if let Some(place) = self.connection {
            for (octet, number) in (1..4).zip([call / 10_000, call / 100, call]) {
                let digits = place + CONNECTION.len() - "100.100.100".len() + 4 * octet - 3;
                self.bytes[digits..digits + 2].copy_from_slice(&[number / 10, number].map(|it| b'0' + (it % 10) as u8));
            }
        }
        for (places, number) in [(&self.calls, 4_000_000_000 + call), (&self.users, 7_000_000 + user)] {
            let mut digits = itoa::Buffer::new();
            let digits = digits.format(number).as_bytes();
            places.iter().for_each(|&place| self.bytes[place..place + digits.len()].copy_from_slice(digits));
        }
        &self.bytes
    }
}

pub struct Script {
    pub started: u64,
    pub answered: u64,
    pub ended: u64,
    /// Whether a caller hangs up as soon as it is answered.
    pub hangs_up: bool,
    /// How many users take turns.
    pub users: u64,
    invite: Template,
    publish: Template,
    own_route: String,
    own_via: String,
    answer: Template,
    /// How many calls the callee has answered.
    taken: u64,
    parser: Option<Box<Parser>>,
    out: Vec<u8>,
}

impl Kind {
    /// The configuration of a server on `listen`, whose sessions may be many and silent.
    pub fn config(self, listen: SocketAddr, peer: SocketAddr) -> String {
        format!(
            "domain = 'poc.example.com'\nuser.address = 'sip:*@poc.example.com'\nlimits.max_sessions = 1000000\nfloor.inactivity = 0\n\
             sip = {{ listen = 'udp:{listen}', core = 'udp:{peer}', trusted = '127.0.0.1' }}\n\
             participating = {{ mode = '{}', max_sessions = 1000 }}\n",
            if self == Kind::Proxied { "proxy" } else { "b2bua" }
        )
    }
}

impl Script {
    pub fn new(kind: Kind, server: SocketAddr, peer: SocketAddr, users: u64) -> Script {
        let (head, sdp) = INVITE
            .split_once("Content-Type: ")
            .map(|(head, rest)| (head, rest.split_once("\r\n\r\n").unwrap().1))
            .unwrap();
        let sdp = sdp.replace("c=IN IP4 127.0.0.98", CONNECTION);
        let callee = format!("sip:1555{USER}9@poc.example.com");
        let list = format!(
            "--b\r\nContent-Type: application/sdp\r\n\r\n{sdp}\r\n--b\r\nContent-Type: application/resource-lists+xml\r\n\
             Content-Disposition: recipient-list\r\n\r\n<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\">\
             <list><entry uri=\"{callee}\"/></list></resource-lists>\r\n--b--\r\n"
        );
        let to_factory = head.replace(GROUP, "sip:conference@poc.example.com") + "Require: recipient-list-invite\r\n";
        let invite = if kind == Kind::OneToOne {
            to_factory + &with_body("multipart/mixed;boundary=b", &list)
        } else {
            head.to_owned() + &with_body("application/sdp", &sdp)
        };
        let user = if kind == Kind::OneToOne { callee } else { format!("sip:1555{USER}@poc.example.com") };
        let settings =
            "<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\"><entity id=\"handset\"/></poc-settings>";
        let publish = format!(
            "PUBLISH {user} SIP/2.0\r\nVia: SIP/2.0/UDP {peer};branch=z9hG4bK{USER}\r\nFrom: <{user}>;tag=1\r\nTo: <{user}>\r\n\
             Call-ID: {USER}\r\nCSeq: 1 PUBLISH\r\nP-Asserted-Identity: <{user}>\r\nEvent: poc-settings\r\nExpires: 604800\r\n{}",
            with_body("application/poc-settings+xml", settings)
        );
        let contact = format!("Contact: <sip:far-end@{peer}>;+g.poc.talkburst\r\n");
        Script {
            started: 0,
            answered: 0,
            ended: 0,
            hangs_up: true,
            users,
            invite: Template::new(invite.replace(SERVER, &server.to_string()).replace(PEER, &peer.to_string())),
            publish: Template::new(publish),
            own_route: format!("<sip:{peer};lr>"),
            own_via: format!(" SIP/2.0\r\nMax-Forwards: 69\r\nVia: SIP/2.0/UDP {peer};branch=z9hG4bK"),
            answer: Template::new(contact + &with_body("application/sdp", ANSWER)),
            taken: 0,
            parser: None,
            out: Vec::new(),
        }
    }

    pub fn publish(&mut self, user: u64) -> &[u8] {
        self.publish.fill(0, user)
    }

    /// The users come in an order that no cache foresees.
    pub fn invite(&mut self) -> &[u8] {
        self.started += 1;
        self.invite.fill(self.started, self.started * 7919 % self.users)
    }

    /// The number of the call that a proxied INVITE belongs to.
    pub fn number_of(invite: &[u8]) -> Option<u64> {
        let at = memchr::memmem::find(invite.strip_prefix(b"INVITE")?, b"Call-ID: 4")? + "INVITECall-ID: 4".len();
        std::str::from_utf8(&invite[at..at + CALL.len() - 1]).ok()?.parse().ok()
    }

    /// A callee says 100, 180 and 200, as the next proxy would pass them on.
    pub fn react(&mut self, bytes: &[u8], mut send: impl FnMut(&[u8])) {
        let mut parser = self.parser.take().unwrap_or_default();
        let message = parser.parse(bytes).unwrap();
        let is_of = |method: &str| message.header("CSeq").unwrap().value().ends_with(method.as_bytes());
        match (message.method(), message.status()) {
            (Some(b"INVITE"), _) => {
                ["100 Trying", "180 Ringing", "200 OK"].into_iter().for_each(|it| send(self.response(message, it)))
            }
            (Some(b"BYE"), _) => send(self.response(message, "200 OK")),
            (_, Some(200)) if is_of("INVITE") => {
                self.answered += 1;
                send(self.request(message, "ACK", "1 ACK"));
                self.hangs_up.then(|| send(self.request(message, "BYE", "2 BYE")));
            }
            (_, Some(200)) => self.ended += u64::from(is_of("BYE")),
            (_, status) => assert!(status < Some(200), "{}", String::from_utf8_lossy(bytes)),
        }
        self.parser = Some(parser);
    }

    fn response(&mut self, request: Message<'_>, status: &str) -> &[u8] {
        let (out, is_answer) = (&mut self.out, request.to_tag().is_none() && status.starts_with('2'));
        out.clear();
        put(out, &[b"SIP/2.0 ", status.as_bytes(), b"\r\n"]);
        for header in request.headers() {
            match header.name() {
                b"To" if request.to_tag().is_none() && !status.starts_with("100") => {
                    put(out, &[b"To: ", header.value(), b";tag=8d41f2\r\n"])
                }
                b"Record-Route" if status.starts_with("100") => {}
                name @ (b"Via" | b"From" | b"To" | b"Call-ID" | b"CSeq" | b"Record-Route") => {
                    put(out, &[name, b": ", header.value(), b"\r\n"])
                }
                _ => {}
            }
        }
        self.taken += u64::from(is_answer);
        put(out, &[if is_answer { self.answer.fill(self.taken, 0) } else { NO_BODY }]);
        out
    }

    fn request(&mut self, ok: Message<'_>, method: &str, cseq: &str) -> &[u8] {
        let (out, value) = (&mut self.out, |name| ok.header(name).unwrap().value());
        let target = value("Contact").split(|byte| b"<>".contains(byte)).nth(1).unwrap();
        out.clear();
        put(
            out,
            &[
                method.as_bytes(),
                b" ",
                target,
                self.own_via.as_bytes(),
                method.as_bytes(),
                &ok.call_id()[..CALL.len()],
                b"\r\n",
            ],
        );
        let routes = ok.headers().filter(|header| header.name() == b"Record-Route").map(|header| header.value());
        routes
            .filter(|route| *route != self.own_route.as_bytes())
            .for_each(|route| put(out, &[b"Route: ", route, b"\r\n"]));
        put(
            out,
            &[
                b"From: ",
                value("From"),
                b"\r\nTo: ",
                value("To"),
                b"\r\nCall-ID: ",
                ok.call_id(),
                b"\r\nCSeq: ",
                cseq.as_bytes(),
            ],
        );
        put(out, &[b"\r\nP-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26202A4F10C3E01\r\n", NO_BODY]);
        out
    }
}

fn with_body(kind: &str, body: &str) -> String {
    format!("Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

fn put(out: &mut Vec<u8>, pieces: &[&[u8]]) {
    pieces.iter().for_each(|piece| out.extend_from_slice(piece));
}
