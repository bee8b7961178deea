//! SIP messages as editable text, and the usual ones that a peer sends.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};

use talkburst::Parser;
use talkburst::internals::{Link, list_items};

pub const ALICE: &str = "sip:alice@poc.example.com";
pub const BOB: &str = "sip:bob@poc.example.com";
pub const CAROL: &str = "sip:carol@poc.example.com";
pub const FACTORY: &str = "sip:conference@poc.example.com";

pub const OFFER: &str = "v=0\no=caller 7 7 IN IP4 203.0.113.7\ns=-\nc=IN IP4 203.0.113.7\nt=0 0\n\
    m=audio 4000 RTP/AVP 0 97 18\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1\na=rtcp:4001\n\
    m=application 4002 udp TBCP\na=fmtp:TBCP queuing=1; tb_priority=2; tb_granted=1\n";
pub const ANSWER: &str = "v=0\no=callee 9 9 IN IP4 203.0.113.9\ns=-\nc=IN IP4 203.0.113.9\nt=0 0\n\
    m=audio 5000 RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1\nm=application 5002 udp TBCP\n";

#[derive(Clone, PartialEq)]
pub struct Sip {
    pub start: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
    /// `remote` is the peer: the sender of a message for the server, and the receiver of one from it.
    pub link: Link,
}

thread_local! {
    /// Each test counts for itself, so that its Call-IDs, and with them its shards, do not depend on the other tests.
    pub static OWN_COUNT: Cell<Option<u32>> = Cell::new(std::thread::current().name().map(|_| 0));
}

pub fn unique() -> u32 {
    static OF_HELPER_THREADS: AtomicU32 = AtomicU32::new(10_000_000);
    OWN_COUNT
        .replace(OWN_COUNT.get().map(|count| count + 1))
        .unwrap_or_else(|| OF_HELPER_THREADS.fetch_add(1, Ordering::Relaxed))
}

impl Sip {
    /// Reads what the server sent, which must be well formed and have an exact Content-Length.
    pub fn parse(link: Link, bytes: &[u8]) -> Sip {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let mut parser = Parser::new();
        let message = parser.parse(bytes).unwrap_or_else(|error| panic!("{error} in:\n{}", text(bytes)));
        assert!(message.as_bytes() == bytes && message.header("Content-Length").is_some(), "{}", text(bytes));
        let headers = message.headers().map(|header| (text(header.name()), text(header.value())));
        let headers = headers.filter(|(name, _)| name != "Content-Length").collect();
        Sip { start: text(bytes).lines().next().unwrap().to_owned(), headers, body: text(message.body()), link }
    }

    pub fn initial(link: Link, method: &str, from: &str, to: &str) -> Sip {
        Sip::request(link, method, to)
            .set("From", format!("<{from}>;tag=caller{}", unique()))
            .set("To", format!("<{to}>"))
            .set("Call-ID", format!("call{}", unique()))
            .set("CSeq", format!("1 {method}"))
            .set("P-Asserted-Identity", format!("<{from}>"))
    }

    pub fn invite(link: Link, from: &str, to: &str) -> Sip {
        Sip::initial(link, "INVITE", from, to)
            .set("Contact", format!("<{}>;+g.poc.talkburst", contact(link, "caller")))
            .set("Accept-Contact", "*;+g.poc.talkburst;require;explicit")
            .set("Supported", "timer")
            .sdp(OFFER)
    }

    pub fn publish(link: Link, user: &str, client: &str, settings: &str) -> Sip {
        let namespaces = r#"xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:r2="urn:oma:xml:poc:poc2.0-settings""#;
        let document =
            format!(r#"<poc-settings {namespaces}><entity id="{client}">{settings}</entity></poc-settings>"#);
        Sip::initial(link, "PUBLISH", user, user)
            .set("Event", "poc-settings")
            .typed("application/poc-settings+xml", &document)
    }

    /// The callee's response. One that creates a dialog has a Contact and the Record-Route.
    pub fn reply(&self, status: u16) -> Sip {
        let is_copied = |name: &str| {
            ["Via", "From", "To", "Call-ID", "CSeq"].contains(&name) || (name == "Record-Route" && status < 300)
        };
        let headers = self.headers.iter().filter(|(name, _)| is_copied(name)).cloned().collect();
        let mut reply =
            Sip { start: format!("SIP/2.0 {status} Reason"), headers, body: String::new(), link: self.link };
        if status > 100 && !self.get("To").contains(";tag=") {
            reply = reply.tagged("callee");
        }
        if self.start.starts_with("INVITE") && (101..300).contains(&status) {
            reply = reply.set("Contact", format!("<{}>", contact(self.link, "callee")));
        }
        reply
    }

    pub fn answer(&self) -> Sip {
        self.reply(200).sdp(ANSWER)
    }

    /// The caller's request in the dialog that this response created.
    pub fn as_caller(&self, method: &str, cseq: u32) -> Sip {
        let routes = self.items("Record-Route").into_iter().rev().collect();
        self.in_dialog(method, cseq, routes, "caller").set("From", self.get("From")).set("To", self.get("To"))
    }

    /// The callee's request in the dialog that this INVITE created.
    pub fn as_callee(&self, method: &str, cseq: u32) -> Sip {
        let from = format!("{};tag=callee", self.get("To"));
        self.in_dialog(method, cseq, self.items("Record-Route"), "callee").set("From", from).set("To", self.get("From"))
    }

    pub fn cancel(&self) -> Sip {
        self.sibling("CANCEL")
    }

    pub fn ack_of(&self, failure: &Sip) -> Sip {
        self.sibling("ACK").set("To", failure.get("To"))
    }

    /// Replaces every header called `name`, in the place of the first, or adds it.
    pub fn set(mut self, name: &str, value: impl fmt::Display) -> Sip {
        let place = self.headers.iter().position(|(known, _)| known == name);
        self = self.without(name);
        self.headers.insert(place.unwrap_or(self.headers.len()), (name.to_owned(), value.to_string()));
        self
    }

    pub fn plus(mut self, name: &str, value: impl fmt::Display) -> Sip {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn without(mut self, name: &str) -> Sip {
        self.headers.retain(|(known, _)| known != name);
        self
    }

    pub fn tagged(self, tag: &str) -> Sip {
        let to = self.get("To").split(";tag=").next().unwrap().to_owned();
        self.set("To", format!("{to};tag={tag}"))
    }

    pub fn over(self, link: Link) -> Sip {
        Sip { link, ..self }
    }

    pub fn typed(self, content_type: &str, body: &str) -> Sip {
        Sip { body: body.replace("\r\n", "\n").replace('\n', "\r\n"), ..self.set("Content-Type", content_type) }
    }

    pub fn sdp(self, sdp: &str) -> Sip {
        self.typed("application/sdp", sdp)
    }

    /// Adds a part, given with its headers, and makes the body multipart if it is not yet.
    pub fn part(self, part: &str) -> Sip {
        let earlier = self.body.strip_suffix("--edge--\r\n").map(String::from);
        let earlier = earlier.unwrap_or_else(|| format!("--edge\nContent-Type: application/sdp\n\n{}\n", self.body));
        self.typed("multipart/mixed;boundary=edge", &format!("{earlier}--edge\n{part}\n--edge--\n"))
    }

    pub fn listing(self, uris: &[&str]) -> Sip {
        let entries: Vec<_> = uris.iter().map(|uri| format!(r#"<entry uri="{uri}"/>"#)).collect();
        self.set("Require", "recipient-list-invite").part(&format!(
            "Content-Type: application/resource-lists+xml\nContent-Disposition: recipient-list\n\n\
             <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{}</list></resource-lists>",
            entries.concat()
        ))
    }

    /// The values of all headers called `name`, joined as a list; empty if there is none.
    pub fn get(&self, name: &str) -> String {
        self.headers
            .iter()
            .filter(|(known, _)| known == name)
            .map(|(_, value)| value.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn items(&self, name: &str) -> Vec<String> {
        list_items(self.get(name).as_bytes()).map(|item| String::from_utf8_lossy(item).into_owned()).collect()
    }

    pub fn uri(&self) -> &str {
        self.start.split(' ').nth(1).unwrap()
    }

    pub fn contact_uri(&self) -> String {
        self.get("Contact").split(['<', '>']).nth(1).unwrap().to_owned()
    }

    pub fn cseq(&self) -> u32 {
        self.get("CSeq").split(' ').next().unwrap().parse().unwrap()
    }

    pub fn is_response(&self) -> bool {
        self.start.starts_with("SIP/")
    }

    /// The top branch and the method, which a request and its responses share.
    pub fn transaction(&self) -> String {
        let via = self.get("Via");
        let branch = via.split("branch=").nth(1).and_then(|rest| rest.split([';', ',']).next()).unwrap_or_default();
        format!("{branch} {}", self.get("CSeq").split_whitespace().last().unwrap_or_default())
    }

    /// `BYE` for a request, and `200 BYE` for its response.
    pub fn label(&self) -> String {
        let method = self.get("CSeq").split_whitespace().last().unwrap().to_owned();
        if self.is_response() { format!("{} {method}", self.uri()) } else { method }
    }

    fn request(link: Link, method: &str, uri: &str) -> Sip {
        let transport = format!("{:?}", link.transport).to_uppercase();
        let request = Sip { start: format!("{method} {uri} SIP/2.0"), headers: Vec::new(), body: String::new(), link };
        request
            .set("Via", format!("SIP/2.0/{transport} {};branch=z9hG4bK{}", link.remote, unique()))
            .set("Max-Forwards", 70)
    }

    fn in_dialog(&self, method: &str, cseq: u32, routes: Vec<String>, user: &str) -> Sip {
        let mut request = Sip::request(self.link, method, &self.contact_uri());
        request = routes.into_iter().fold(request, |request, route| request.plus("Route", route));
        if ["INVITE", "UPDATE"].contains(&method) {
            request = request.set("Contact", format!("<{}>", contact(self.link, user))).set("Supported", "timer");
        }
        request.set("Call-ID", self.get("Call-ID")).set("CSeq", format!("{cseq} {method}"))
    }

    fn sibling(&self, method: &str) -> Sip {
        let is_copied = |name: &str| ["Via", "Max-Forwards", "Route", "From", "To", "Call-ID"].contains(&name);
        let headers = self.headers.iter().filter(|(name, _)| is_copied(name)).cloned().collect();
        let sibling =
            Sip { start: format!("{method} {} SIP/2.0", self.uri()), headers, body: String::new(), link: self.link };
        sibling.set("CSeq", format!("{} {method}", self.cseq()))
    }
}

fn contact(link: Link, user: &str) -> String {
    format!(
        "sip:{user}@{}{}",
        link.remote,
        if link.transport == talkburst::Transport::Udp {
            String::new()
        } else {
            format!(";transport={:?}", link.transport).to_lowercase()
        }
    )
}

impl fmt::Display for Sip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}\r\n", self.start)?;
        self.headers.iter().try_for_each(|(name, value)| write!(formatter, "{name}: {value}\r\n"))?;
        write!(formatter, "Content-Length: {}\r\n\r\n{}", self.body.len(), self.body)
    }
}

impl fmt::Debug for Sip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "\n[{:?} {}]\n{self}", self.link.transport, self.link.remote)
    }
}
