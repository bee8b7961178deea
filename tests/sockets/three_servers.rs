//! The caller's Participating Function, the Controlling Function and the invitee's with its box, as three servers and as one.

use std::collections::HashSet;
use std::net::SocketAddr;

use tempfile::TempDir;

use crate::box_files::messages_in;
use crate::peers::{Peer, Udp};
use crate::served::Served;
use crate::sip::{Sip, unique};
use crate::tshark;

const ALICE: &str = "sip:alice@a.example";
const BOB: &str = "sip:bob@b.example";
const VERA: &str = "sip:vera@b.example";
const FACTORY: &str = "sip:conference@c.example";
const CRANES: &str = "sip:cranes@c.example";
const LOUNGE: &str = "sip:lounge@c.example";

/// Each operator's domain, and what it serves.
fn operators() -> [(&'static str, String); 3] {
    let group = |address, kind| {
        format!(
            "[[group]]\naddress = '{address}'\ntype = '{kind}'\nnick_name = 'G'\nmembers = ['{ALICE}', '{BOB}', '{VERA}']\n"
        )
    };
    [
        ("a.example", format!("[[user]]\naddress = '{ALICE}'\nnick_name = 'Alice'\n")),
        (
            "b.example",
            format!(
                "[[user]]\naddress = '{BOB}'\nauto_answer_from = '*'\n[[user]]\naddress = '{VERA}'\npoc_box = 'network'\n"
            ),
        ),
        (
            "c.example",
            format!(
                "[controlling]\nopen_to = '{ALICE}'\nauto_release = true\n{}{}",
                group(CRANES, "prearranged"),
                group(LOUNGE, "chat")
            ),
        ),
    ]
}

/// One socket is every client, and the core that takes initial requests from one operator to another.
struct World {
    core: Udp,
    servers: Vec<(&'static str, Served)>,
    data: TempDir,
    inbox: Vec<Sip>,
    heard: HashSet<Vec<u8>>,
    /// What the clients have seen, without what differs from run to run.
    transcript: Vec<String>,
}

impl World {
    fn new(is_split: bool) -> World {
        let (core, data) = (Udp::bind("127.0.0.1:0"), tempfile::tempdir().unwrap());
        let start = |domain: &str, tables: &str| {
            Served::start_with(&format!(
                "domain = '{domain}'\nruntime.shards = 2\nsip = {{ listen = 'udp:127.0.0.1:0', core = 'udp:{}', trusted = '127.0.0.1' }}\n{}\n{tables}",
                core.link().remote,
                if tables.contains("poc_box") { format!("data_dir = {:?}", data.path()) } else { String::new() }
            ))
        };
        let servers = match is_split {
            true => operators().map(|(domain, tables)| (domain, start(domain, &tables))).into(),
            false => vec![("example", start("c.example", &operators().map(|(_, tables)| tables).concat()))],
        };
        World { core, servers, data, inbox: Vec::new(), heard: HashSet::new(), transcript: Vec::new() }
    }

    /// The server whose domain or address `text` has.
    fn server_in(&self, text: &str) -> Option<SocketAddr> {
        let mut servers = self.servers.iter().map(|(domain, served)| (domain, served.listeners[0]));
        servers
            .find(|(domain, address)| text.contains(*domain) || text.contains(&address.to_string()))
            .map(|(_, address)| address)
    }

    /// Sends a message of `user` to their own server.
    fn send(&self, user: &str, message: &Sip) {
        self.core.0.send_to(message.to_string().as_bytes(), self.server_in(user).unwrap()).unwrap();
    }

    /// Routes until a client gets a message with `label`.
    fn take(&mut self, label: &str) -> Sip {
        let mut buffer = vec![0; 65_536];
        loop {
            if let Some(place) = self.inbox.iter().position(|message| message.label() == label) {
                return self.inbox.remove(place);
            }
            let (len, source) =
                self.core.0.recv_from(&mut buffer).unwrap_or_else(|_| panic!("no {label} in {:?}", self.inbox));
            let message = Sip::parse(self.core.link(), &buffer[..len]);
            let way = if message.start.starts_with("SIP/") {
                message.items("Via").remove(0)
            } else {
                message.uri().to_owned()
            };
            match self.server_in(&way).filter(|server| *server != source) {
                Some(server) => _ = self.core.0.send_to(&buffer[..len], server).unwrap(),
                // A slow machine may see repeats.
                None if self.heard.insert(buffer[..len].to_vec()) => self.inbox.push(message),
                None => {}
            }
        }
    }

    fn expect(&mut self, label: &str) -> Sip {
        let message = self.take(label);
        self.note(&message);
        message
    }

    fn note(&mut self, message: &Sip) {
        let own = ["Via", "Max-Forwards", "Call-ID", "CSeq", "P-Talkburst-Done", "SIP-ETag"];
        let text = own.iter().fold(message.clone(), |message, name| message.without(name)).to_string();
        let lines = text.lines().filter(|line| !line.starts_with("o=") && !line.starts_with("Content-Length"));
        let is_chance = |word: &str| {
            let is_port = word.len() == 5 && word.parse::<u16>().is_ok();
            is_port || word.starts_with("c1.") || word.starts_with("s.") || word.starts_with("tag=")
        };
        let plain = |line: &str| {
            line.split([' ', ':', ';', '@', '>']).filter(|word| !is_chance(word)).collect::<Vec<_>>().join(" ")
        };
        // Participants are listed in the order in which they happened to come.
        let (mut users, others): (Vec<_>, Vec<_>) = lines.map(plain).partition(|line| line.starts_with("<user "));
        users.sort();
        self.transcript.push([others, users].concat().join("\n"));
    }

    fn publish(&mut self, user: &str, settings: &str) {
        self.send(user, &Sip::publish(self.core.link(), user, "handset", settings));
        self.expect("200 PUBLISH");
    }

    fn call(&mut self, user: &str, target: &str, list: &[&str]) {
        let invite = Sip::invite(self.core.link(), user, target).set("Subject", "crane 4");
        self.send(user, &if list.is_empty() { invite } else { invite.listing(list) });
        self.expect("100 INVITE");
    }

    fn take_ok(&mut self, user: &str) -> Sip {
        let ok = self.expect("200 INVITE");
        self.send(user, &ok.as_caller("ACK", 1));
        ok
    }

    fn bob_answers(&mut self, invitation: &Sip) {
        self.send(BOB, &invitation.answer());
        self.expect("ACK");
    }

    fn confirm(&mut self, user: &str, method: &str) {
        let request = self.expect(method);
        self.send(user, &request.reply(200));
    }

    /// Alice fetches the participants until that many are connected.
    fn alice_counts(&mut self, ok: &Sip, count: usize) {
        let fetch = |_| {
            self.send(ALICE, &ok.as_caller("SUBSCRIBE", 1 + unique()).set("Event", "conference").set("Expires", 0));
            self.take("200 SUBSCRIBE");
            let notify = self.take("NOTIFY");
            self.send(ALICE, &notify.reply(200));
            notify
        };
        let notify =
            (0..1000).map(fetch).find(|notify| notify.body.contains(&format!("<user-count>{count}<"))).unwrap();
        self.note(&notify);
    }

    fn hang_up(&mut self, user: &str, ok: &Sip) {
        self.send(user, &ok.as_caller("BYE", 1 + unique()));
        self.expect("200 BYE");
    }
}

fn one_to_one_sessions(world: &mut World) {
    world.call(ALICE, FACTORY, &[BOB]);
    let bob = world.expect("INVITE");
    world.send(BOB, &bob.reply(180));
    world.expect("180 INVITE");
    world.bob_answers(&bob);
    let ok = world.take_ok(ALICE);
    world.hang_up(ALICE, &ok);
    world.confirm(BOB, "BYE");

    world.call(ALICE, FACTORY, &[VERA]);
    let ok = world.take_ok(ALICE);
    assert!(ok.get("Contact").contains("msg-taker"));
    world.hang_up(ALICE, &ok);
}

/// Vera's box answers first. Bob answers, leaves and rejoins.
fn session_of_three(world: &mut World, target: &str, list: &[&str]) {
    world.call(ALICE, target, list);
    let (bob, ok) = (world.expect("INVITE"), world.take_ok(ALICE));
    world.bob_answers(&bob);
    world.alice_counts(&ok, 3);
    world.send(BOB, &bob.as_callee("BYE", 1));
    world.expect("200 BYE");
    world.alice_counts(&ok, 2);
    world.call(BOB, &bob.contact_uri(), &[]);
    world.take_ok(BOB);
    world.hang_up(ALICE, &ok);
    world.confirm(BOB, "BYE");
}

fn chat_session(world: &mut World) {
    let [alice, bob] = [ALICE, BOB].map(|user| {
        world.call(user, LOUNGE, &[]);
        world.take_ok(user)
    });
    world.send(BOB, &bob.as_caller("REFER", 2).set("Refer-To", format!("<{VERA}>")));
    world.expect("202 REFER");
    (0..2).for_each(|_| world.confirm(BOB, "NOTIFY"));
    world.alice_counts(&alice, 3);
    world.hang_up(BOB, &bob);
    world.hang_up(ALICE, &alice);
}

fn transcript(is_split: bool) -> Vec<String> {
    let mut world = World::new(is_split);
    world.publish(BOB, "<r2:text-content active='1'/><r2:invited-parties-identity-information active='1'/>");
    world.publish(VERA, "<r2:poc-box-use>unconditional</r2:poc-box-use>");
    one_to_one_sessions(&mut world);
    session_of_three(&mut world, FACTORY, &[BOB, VERA]);
    session_of_three(&mut world, CRANES, &[]);
    chat_session(&mut world);
    assert_eq!((&world.inbox[..], messages_in(world.data.path(), VERA).len()), (&[][..], 4));
    tshark::assert_clean(&world.heard.into_iter().collect::<Vec<_>>());
    // A warning is signed by the server that gives it.
    world.transcript.iter().map(|message| message.replace("399 b.example", "399 c.example")).collect()
}

#[test]
fn each_session_type_completes_and_a_client_sees_the_same_messages_as_with_one_server() {
    let (by_three, by_one) = (transcript(true), transcript(false));
    assert_eq!(by_three.len(), by_one.len());
    by_three.iter().zip(&by_one).for_each(|(three, one)| assert!(three == one, "by three:\n{three}\nby one:\n{one}"));
}
