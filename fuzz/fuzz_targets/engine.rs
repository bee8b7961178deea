//! The input is a datagram from a trusted peer. Whatever it starts must end by its timers.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use talkburst::internals::{Engine, Link, Packets, Secret};
use talkburst::{Config, Transport};

const TOML: &str = "domain = 'poc.example.com'\nsip = { core = '127.0.0.1:5080', trusted = '127.0.0.1' }\n\
    content = { media_types = 'image/*', on_excess = 'remove' }\nuser = { address = 'sip:*@poc.example.com', auto_answer_from = '*' }";
const PUBLISH: &[u8] = b"PUBLISH sip:bob@poc.example.com SIP/2.0\r\nv: SIP/2.0/UDP a\r\nf: <sip:a>\r\nt: <sip:a>\r\ni: 1\r\n\
    CSeq: 1 PUBLISH\r\nP-Asserted-Identity: <sip:bob@poc.example.com>\r\no: poc-settings\r\nc: application/poc-settings+xml\r\n\r\n\
    <poc-settings><entity id='1'/></poc-settings>";

static CONFIGS: LazyLock<[Config; 2]> = LazyLock::new(|| {
    ["b2bua", "proxy"]
        .map(|mode| Config::parse(format!("participating.mode = '{mode}'\n{TOML}").as_bytes(), Path::new("")).unwrap())
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let link = Link { transport: Transport::Udp, listener: 0, remote: ([127, 0, 0, 1], 5061).into(), connection: None };
    let mut engine =
        Engine::for_shards(CONFIGS[data.len() % 2].clone(), 1, Secret { seal: [0; 32], hash: 0 }, 0).remove(0);
    let mut packets = Packets::default();
    engine.receive(link, PUBLISH);
    engine.receive(link, data);
    while let Some(deadline) = engine.next_deadline() {
        engine.set_time(deadline);
        engine.work();
        engine.take_packets(&mut packets);
    }
    assert_eq!(engine.state_count(), 0);
});
