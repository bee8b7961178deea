//! The input is a datagram from a trusted peer. Whatever it starts must end by its timers.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use talkburst::internals::{Datagrams, Engine, Link, NameAddr, Packets, Secret};
use talkburst::{Config, Parser, Transport};

const TOML: &str = "domain = 'poc.example.com'\nsip.trusted = '127.0.0.1'\n\
    content = { media_types = 'image/*', on_excess = 'remove', relay = 'allow' }\n\
    qoe = { profiles = ['basic', 'government'], preemption = true }\n\
    user = { address = 'sip:*@poc.example.com', auto_answer_from = '*', password = 'x', max_priority = 'wps.2', poc_box = ['handset', 'network'] }\n\
    group = [{ address = 'sip:cranes@poc.example.com', members = ['sip:alice@poc.example.com', 'sip:bob@poc.example.com'] }, \
    { address = 'sip:lounge@poc.example.com', type = 'chat', open_to = '*', may_expel = '*', allow_anonymous = true }]";
const SET_UPS: [&str; 3] =
    ["sip.core = '127.0.0.1:5080'", "sip.core = '127.0.0.1:5080'\nparticipating.mode = 'proxy'", ""];
/// Bob registers and publishes, and Alice joins the chat group and sets up a Pre-established Session.
const PRELUDE: [&[u8]; 4] = [
    include_bytes!("../seeds/message/register"),
    include_bytes!("../seeds/message/publish"),
    include_bytes!("../seeds/message/join"),
    include_bytes!("../seeds/message/pre-establish"),
];

static CONFIGS: LazyLock<[Config; 3]> =
    LazyLock::new(|| SET_UPS.map(|keys| Config::parse(format!("{TOML}\n{keys}").as_bytes(), Path::new("")).unwrap()));

/// No input could guess the URI of the Pre-established Session, so a REFER may leave it out.
fn addressed(data: &[u8], last_answer: &[u8]) -> Vec<u8> {
    let Some(rest) = data.strip_prefix(b"REFER * ") else { return data.to_vec() };
    let mut parser = Parser::new();
    let contact = NameAddr::parse(parser.parse(last_answer).unwrap().header("Contact").unwrap().value()).unwrap();
    [b"REFER ", contact.uri, b" ", rest].concat()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let link = Link::to(Transport::Udp, 0, ([127, 0, 0, 1], 5061).into());
    let config = CONFIGS[data.len() % CONFIGS.len()].clone();
    let mut engine = Engine::for_shards(config, 1, Secret { seal: [0; 32], hash: 0 }, 0).remove(0);
    let (mut packets, mut datagrams) = (Packets::default(), Datagrams::default());
    for request in PRELUDE {
        engine.receive(link, request);
        engine.work();
        engine.take_packets(&mut packets);
        assert!(packets.iter().last().is_some_and(|(_, answer)| answer.starts_with(b"SIP/2.0 200")));
    }
    engine.receive(link, &addressed(data, packets.iter().last().unwrap().1));
    while let Some(deadline) = engine.next_deadline() {
        engine.set_time(deadline);
        engine.work();
        engine
            .take_deposits()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|(ticket, _)| engine.settle_deposit(ticket, true));
        engine.take_packets(&mut packets);
        engine.take_datagrams(&mut datagrams);
    }
    assert_eq!(engine.state_count(), 0);
});
