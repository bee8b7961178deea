//! A SIP core with all its handsets, which speaks to any server and keeps what comes out of turn.

use std::cell::RefCell;
use std::net::SocketAddr;

use talkburst::internals::Link;

use crate::peers::{Peer, Udp};
use crate::sip::{FACTORY, Sip};

pub const BARRED: &str = "<isb-settings><incoming-session-barring active='true'/></isb-settings>";

pub struct Core {
    socket: Udp,
    kept: RefCell<Vec<Sip>>,
}

/// A 1-1 call: the caller's 200, and the callee's INVITE.
pub struct Call(pub Sip, pub Sip);

impl Core {
    pub fn new() -> Core {
        Core { socket: Udp::bind("127.0.0.1:0"), kept: RefCell::default() }
    }

    pub fn link(&self) -> Link {
        self.socket.link()
    }

    /// The keys that make it a server's core.
    pub fn keys(&self) -> String {
        format!("sip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:{}'\nruntime.shards = 2\n", self.link().remote)
    }

    /// Its media stay on loopback.
    pub fn send(&self, to: SocketAddr, message: &Sip) {
        let body = ["203.0.113.7", "203.0.113.9"]
            .iter()
            .fold(message.body.clone(), |body, host| body.replace(host, "127.0.0.99"));
        self.socket.0.send_to(Sip { body, ..message.clone() }.to_string().as_bytes(), to).unwrap();
    }

    pub fn take(&self, is_wanted: impl Fn(&Sip) -> bool) -> Sip {
        let mut kept = self.kept.borrow_mut();
        loop {
            match kept.iter().position(&is_wanted) {
                Some(place) => return kept.remove(place),
                None => kept.push(self.socket.next()),
            }
        }
    }

    /// Sends `request`, and returns its final response, which it has acknowledged.
    pub fn ask(&self, server: SocketAddr, request: &Sip) -> Sip {
        self.send(server, request);
        self.conclude(server, request)
    }

    pub fn conclude(&self, server: SocketAddr, request: &Sip) -> Sip {
        let response =
            self.take(|it| it.is_response() && it.transaction() == request.transaction() && it.uri() >= "200");
        match response.label().as_str() {
            "200 INVITE" if !request.get("To").contains(";tag=") => self.send_in_dialog(&response.as_caller("ACK", 1)),
            label if label.ends_with("INVITE") => self.send(server, &request.ack_of(&response)),
            _ => {}
        }
        response
    }

    pub fn send_in_dialog(&self, request: &Sip) {
        self.send(next_hop(request), request);
    }

    pub fn ask_in_dialog(&self, request: &Sip) -> Sip {
        self.ask(next_hop(request), request)
    }

    /// To where its top Via says.
    pub fn respond(&self, response: &Sip) {
        self.send(response.get("Via").split([' ', ';']).nth(1).unwrap().parse().unwrap(), response);
    }

    #[track_caller]
    pub fn publish(&self, server: SocketAddr, user: &str, settings: &str) {
        assert_eq!(self.ask(server, &Sip::publish(self.link(), user, "handset", settings)).label(), "200 PUBLISH");
    }

    pub fn inviting(&self, caller: &str, callee: &str) -> Sip {
        Sip::invite(self.link(), caller, FACTORY).listing(&[callee])
    }

    /// The error is the caller's final response.
    pub fn call(&self, server: SocketAddr, caller: &str, callee: &str) -> Result<Call, Box<Sip>> {
        let invite = self.inviting(caller, callee);
        self.kept.borrow_mut().retain(|it| it.label() != "INVITE");
        self.send(server, &invite);
        let is_failure = |it: &Sip| it.transaction() == invite.transaction() && it.uri() >= "300";
        let next = self.take(|it| (it.label() == "INVITE" && it.uri() == callee) || is_failure(it));
        if next.is_response() {
            self.send(server, &invite.ack_of(&next));
            return Err(next.into());
        }
        self.respond(&next.answer());
        self.take(|it| it.label() == "ACK" && it.get("Call-ID") == next.get("Call-ID"));
        Ok(Call(self.conclude(server, &invite), next))
    }

    /// The status that a call gets. One that is answered is hung up.
    pub fn try_call(&self, server: SocketAddr, caller: &str, callee: &str) -> String {
        self.call(server, caller, callee).map_or_else(|failure| failure.uri().to_owned(), |call| self.hang_up(&call))
    }

    pub fn hang_up(&self, Call(ok, invitation): &Call) -> String {
        let status = self.ask_in_dialog(&ok.as_caller("BYE", 9)).uri().to_owned();
        self.confirm_bye(invitation);
        status
    }

    /// Waits for the server's BYE in the dialog of `message`.
    pub fn confirm_bye(&self, message: &Sip) {
        self.respond(&self.take(|it| it.label() == "BYE" && it.get("Call-ID") == message.get("Call-ID")).reply(200));
    }
}

fn next_hop(request: &Sip) -> SocketAddr {
    let uri = request.items("Route").into_iter().next().unwrap_or(request.uri().to_owned());
    uri.rsplit(['@'])
        .next()
        .unwrap()
        .trim_start_matches(['<'])
        .trim_start_matches("sip:")
        .split([';', '>'])
        .next()
        .unwrap()
        .parse()
        .unwrap()
}
