//! What the simulated handsets say, with the identity that their core would assert.

use std::borrow::Cow;
use std::net::SocketAddr;

use talkburst::Message;

/// Where the calls go.
#[derive(Clone)]
pub enum Target {
    /// The conference factory, with this many invitees.
    Factory(String, u64),
    Group(String),
}

pub struct Handsets {
    pub domain: String,
    /// How many callers there are, and as many callees.
    pub users: u64,
    pub address: SocketAddr,
    /// Where voice and floor control are asked for.
    pub sink: SocketAddr,
    /// Tells this run's requests from an earlier one's.
    pub run: u32,
}

impl Handsets {
    /// What [`Handsets::number_in`] reads.
    pub fn call_id(&self, number: u64) -> String {
        format!("{number}-{}", self.run)
    }

    pub fn number_in(&self, call_id: &[u8]) -> Option<u64> {
        let (number, run) = std::str::from_utf8(call_id).ok()?.split_once('-')?;
        number.parse().ok().filter(|_| run.parse() == Ok(self.run))
    }

    /// Where the requests in the dialog of `response` go, unless a proxy has asked for them.
    pub fn peer_in(&self, response: Message<'_>) -> Option<SocketAddr> {
        let contact = Some(value(response, "Contact")).filter(|_| response.header("Record-Route").is_none())?;
        contact.split_once("sip:")?.1.split([';', '>']).next()?.rsplit('@').next()?.parse().ok()
    }

    /// `number` names the request.
    pub fn publish(&self, callee: u64, number: u64, (answer_mode, expires): (&str, u32)) -> Vec<u8> {
        let (user, kind) = (self.user("callee", callee), "Content-Type: application/poc-settings+xml");
        let head = format!(
            "{}Event: poc-settings\r\nExpires: {expires}\r\n{kind}\r\n",
            self.initial("PUBLISH", (&user, &user), number)
        );
        let settings = format!("<am-settings><answer-mode>{answer_mode}</answer-mode></am-settings>");
        let namespace = "urn:oma:params:xml:ns:poc:poc-settings";
        finish(
            head,
            &format!("<poc-settings xmlns=\"{namespace}\"><entity id=\"load\">{settings}</entity></poc-settings>"),
        )
    }

    pub fn invite(&self, target: &Target, number: u64) -> Vec<u8> {
        let (Target::Factory(uri, _) | Target::Group(uri)) = target;
        let head = self.initial("INVITE", (&self.user("caller", number), uri), number) + &self.contact();
        let head = head + "Accept-Contact: *;+g.poc.talkburst;require;explicit\r\nSupported: timer\r\n";
        let &Target::Factory(_, invitees) = target else { return finish(head + SDP, &self.sdp()) };
        let entries: Vec<String> = (0..invitees)
            .map(|place| format!("<entry uri=\"{}\"/>", self.user("callee", number * invitees + place)))
            .collect();
        let body = format!(
            "--part\r\n{SDP}\r\n{}\r\n--part\r\nContent-Type: application/resource-lists+xml\r\n\
             Content-Disposition: recipient-list\r\n\r\n\
             <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{}</list></resource-lists>\r\n--part--\r\n",
            self.sdp(),
            entries.concat()
        );
        finish(head + "Require: recipient-list-invite\r\nContent-Type: multipart/mixed;boundary=part\r\n", &body)
    }

    pub fn response(&self, request: Message<'_>, status: &str) -> Vec<u8> {
        let tag = if request.to_tag().is_none() { ";tag=callee" } else { "" };
        let mut head = format!("SIP/2.0 {status}\r\nTo: {}{tag}\r\n{}", value(request, "To"), self.contact());
        for header in request.headers() {
            if matches!(header.name(), b"Via" | b"From" | b"Call-ID" | b"CSeq" | b"Record-Route") {
                head.extend([&text(header.name()), ": ", &text(header.value()), "\r\n"]);
            }
        }
        let is_answer = request.method() == Some(b"INVITE") && status.starts_with('2');
        if is_answer { finish(head + SDP, &self.sdp()) } else { finish(head, "") }
    }

    /// The ACK of a failure keeps its INVITE's branch.
    pub fn ack(&self, response: Message<'_>) -> Vec<u8> {
        self.in_dialog(response, "ACK", response.cseq(), if response.status() < Some(300) { "ACK" } else { "INVITE" })
    }

    /// The caller's, after the response `start`; or the callee's, after that request.
    pub fn bye(&self, start: Message<'_>) -> Vec<u8> {
        self.in_dialog(start, "BYE", 2, "BYE")
    }

    fn in_dialog(&self, start: Message<'_>, method: &str, cseq: u32, branch: &str) -> Vec<u8> {
        let [from, to, call_id, contact] = ["From", "To", "Call-ID", "Contact"].map(|name| value(start, name));
        let routes =
            start.headers().filter(|header| header.name() == b"Record-Route").map(|header| text(header.value()));
        let mut routes: Vec<String> = routes
            .flat_map(|list| list.split(',').map(|it| format!("Route: {}\r\n", it.trim())).collect::<Vec<_>>())
            .collect();
        let (from, to) = if start.status().is_some() {
            routes.reverse();
            (from, to)
        } else {
            (to + ";tag=callee", from)
        };
        let target = if branch == "INVITE" { &to } else { &contact };
        let head = self.start(method, target.split(['<', '>']).nth(1).unwrap_or(target), (branch, &call_id));
        finish(
            format!(
                "{head}{}From: {from}\r\nTo: {to}\r\nCall-ID: {call_id}\r\nCSeq: {cseq} {method}\r\n",
                routes.concat()
            ),
            "",
        )
    }

    fn initial(&self, method: &str, (from, to): (&str, &str), number: u64) -> String {
        let call_id = self.call_id(number);
        format!(
            "{}From: <{from}>;tag=caller\r\nTo: <{to}>\r\nCall-ID: {call_id}\r\nCSeq: 1 {method}\r\nP-Asserted-Identity: <{from}>\r\n",
            self.start(method, to, (method, &call_id))
        )
    }

    fn start(&self, method: &str, uri: &str, (branch, call_id): (&str, &str)) -> String {
        format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {};branch=z9hG4bK{branch}{call_id}\r\nMax-Forwards: 70\r\n",
            self.address
        )
    }

    fn user(&self, side: &str, number: u64) -> String {
        format!("sip:load-{side}-{}@{}", number % self.users, self.domain)
    }

    fn contact(&self) -> String {
        format!("Contact: <sip:load@{}>;+g.poc.talkburst\r\n", self.address)
    }

    fn sdp(&self) -> String {
        let (family, host, port) = (if self.sink.is_ipv4() { 4 } else { 6 }, self.sink.ip(), self.sink.port());
        format!(
            "v=0\r\no=- 1 1 IN IP{family} {host}\r\ns=-\r\nc=IN IP{family} {host}\r\nt=0 0\r\n\
             m=audio {port} RTP/AVP 0\r\na=rtcp:{port}\r\nm=application {port} udp TBCP\r\n"
        )
    }
}

const SDP: &str = "Content-Type: application/sdp\r\n";

pub fn value<'a>(message: Message<'a>, name: &str) -> Cow<'a, str> {
    text(message.header(name).map(|header| header.value()).unwrap_or_default())
}

fn text(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

fn finish(head: String, body: &str) -> Vec<u8> {
    format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).into_bytes()
}
