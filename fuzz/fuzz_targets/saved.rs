//! The input is a record of the store, of each kind. One that is taken up must serve a call, and end by its timers.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use talkburst::internals::{Datagrams, Engine, Kind, Link, Packets, Saved, Secret};
use talkburst::{Config, Transport};

const TOML: &[u8] = b"domain = 'poc.example.com'\nsip.trusted = '127.0.0.1'\nuser.address = 'sip:*@poc.example.com'\n\
    media.max_ports = 8\nregistrar.keep_alive = 0";
static CONFIG: LazyLock<Config> = LazyLock::new(|| Config::parse(TOML, Path::new("")).unwrap());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut engines = Engine::for_shards(CONFIG.clone(), 1, Secret { seal: [0; 32], hash: 0 }, 0);
    let records = [Kind::Settings, Kind::Registrations].map(|kind| {
        let saved = Saved { kind, user: b"sip:bob@poc.example.com"[..].into(), until: 1, bytes: data.to_vec() };
        Engine::restore(&mut engines, &saved).ok().map(|()| kind)
    });
    let (engine, link) = (&mut engines[0], Link::to(Transport::Udp, 0, ([127, 0, 0, 1], 5061).into()));
    let missing: [&[u8]; 2] = [include_bytes!("../seeds/message/publish"), include_bytes!("../seeds/message/register")];
    missing
        .into_iter()
        .zip(records)
        .filter(|(_, kind)| kind.is_none())
        .for_each(|(request, _)| engine.receive(link, request));
    engine.receive(link, include_bytes!("../seeds/message/invitation"));
    while let Some(deadline) = engine.next_deadline() {
        engine.set_time(deadline);
        engine.work();
        engine.take_packets(&mut Packets::default());
        engine.take_datagrams(&mut Datagrams::default());
    }
    assert_eq!(engine.state_count(), 0);
});
