//! The input is a series of datagrams, RTP, RTCP and floor control, from the peers of two live sessions. Each has a
//! byte for its sender and stream, one for the pause before it, and one for its length.
#![no_main]

use std::net::SocketAddr;
use std::path::Path;
use std::sync::LazyLock;

use talkburst::internals::{Datagrams, Encoding, Engine, Link, Packets, Port, Secret, Take, Track, tbcp};
use talkburst::{Config, Transport};

const TOML: &str = "domain = 'poc.example.com'\nsip = { trusted = '127.0.0.1', core = '127.0.0.1:5080' }\n\
    media.max_ports = 8\nfloor = { preemptive_priority = 'sip:ben@poc.example.com', max_talk = 9 }\n\
    user = [{ address = 'sip:*@poc.example.com', auto_answer_from = '*' }, \
    { address = 'sip:vera@poc.example.com', poc_box = 'network', default_settings.poc_box_use = 'unconditional' }]\n\
    group = { address = 'sip:crew@poc.example.com', open_to = '*', allow_phones = true, \
    members = ['sip:ben@poc.example.com', 'sip:vera@poc.example.com'] }";
const SETTINGS: &str = "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='a'>\
    <am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>";
const FLOOR: &str = "udp TBCP\r\na=fmtp:TBCP queuing=1;tb_priority=3;timestamp=1";
/// Each peer's number, its address, whom it calls, and its Contact's parameters. Ben stands by, Ann calls the group,
/// Cem and a phone join, and another server's focus calls Vera's box.
const CALLS: [(u16, &str, &str, &str); 5] = [
    (1, "ben@poc.example.com", "conference", ">"),
    (0, "ann@poc.example.com", "crew", ">"),
    (2, "cem@far.example.net", "crew", ">"),
    (3, "phone@poc.example.com", "crew", ">"),
    (4, "dave@far.example.net", "vera", ";session=1-1>;isfocus"),
];
const ENCODINGS: [Encoding; 4] = [
    Encoding::MuLaw,
    Encoding::Amr { is_wideband: false, is_octet_aligned: true },
    Encoding::Amr { is_wideband: true, is_octet_aligned: false },
    Encoding::Opus,
];

static CONFIG: LazyLock<Config> = LazyLock::new(|| Config::parse(TOML.as_bytes(), Path::new("")).unwrap());

fn request(method: &str, from: &str, to: &str, headers: &str, body: &str) -> String {
    let id = format!("{method}-{}", from.replace('@', "-"));
    format!(
        "{method} sip:{to}@poc.example.com SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5061;branch=z9hG4bK{id}\r\n\
         From: <sip:{from}>;tag=1\r\nTo: <sip:{to}@poc.example.com>\r\nCall-ID: {id}\r\nCSeq: 1 {method}\r\n\
         P-Asserted-Identity: <sip:{from}>\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn address_of(peer: u16, offset: u16) -> SocketAddr {
    ([192, 0, 2, 7], 4000 + 10 * peer + offset).into()
}

fn invite((peer, from, to, params): (u16, &str, &str, &str)) -> String {
    let floor = if from.starts_with("phone") { 0 } else { address_of(peer, 2).port() };
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\nm=audio {} RTP/AVP 97 101\r\n\
         a=rtpmap:97 AMR/8000\r\na=rtpmap:101 telephone-event/8000\r\nm=application {floor} {FLOOR}\r\n",
        address_of(peer, 0).port()
    );
    let accepted = "Accept-Contact: *;+g.poc.talkburst;require;explicit\r\nContent-Type: application/sdp";
    request("INVITE", from, to, &format!("Contact: <sip:a@192.0.2.7{params}\r\n{accepted}"), &sdp)
}

struct Server {
    engine: Engine,
    packets: Packets,
    tracks: [Track; 4],
}

impl Server {
    /// Whatever comes in, a floor message that goes out is whole, and the box can write what it hears.
    fn work(&mut self) {
        self.engine.work();
        let tickets: Vec<_> = self.engine.take_deposits().map(|(ticket, _)| ticket).collect();
        tickets.into_iter().for_each(|ticket| self.engine.settle_deposit(ticket, true));
        self.engine.work();
        self.engine.take_packets(&mut self.packets);
        let mut datagrams = Datagrams::default();
        self.engine.take_datagrams(&mut datagrams);
        for (_, to, bytes) in datagrams.iter() {
            assert!(to.ip() == address_of(0, 0).ip() && (4000..4050).contains(&to.port()));
            assert!(to.port() % 10 != 2 || tbcp::packets(bytes).map(<[u8]>::len).sum::<usize>() == bytes.len());
        }
        for (_, take) in self.engine.take_recordings() {
            if let Take::Voice(packet) = take {
                self.tracks.iter_mut().for_each(|track| track.push(packet.clone(), &mut Vec::new()));
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let link = Link::to(Transport::Udp, 0, ([127, 0, 0, 1], 5061).into());
    let engine = Engine::for_shards(CONFIG.clone(), 1, Secret { seal: [0; 32], hash: 0 }, 0).remove(0);
    let tracks = ENCODINGS.map(|encoding| Track::new(encoding, &mut Vec::new()));
    let (mut server, mut data, mut now) = (Server { engine, packets: Packets::default(), tracks }, data, 0);
    let settings = "Event: poc-settings\r\nContent-Type: application/poc-settings+xml";
    for message in
        [request("PUBLISH", "ben@poc.example.com", "ben", settings, SETTINGS)].into_iter().chain(CALLS.map(invite))
    {
        server.engine.receive(link, message.as_bytes());
        server.work();
        assert!(
            server.packets.iter().last().is_some_and(|(_, answer)| answer.starts_with(b"SIP/2.0 200")),
            "{message}"
        );
    }
    while let Some((&[source, pause, len], rest)) = data.split_first_chunk() {
        let (datagram, (peer, offset)) = (&rest[..rest.len().min(len.into())], (source % 8, source / 8 % 3));
        (data, now) = (&rest[datagram.len()..], now + 20 * u64::from(pause));
        server.engine.set_time(now);
        server.engine.receive_media(Port(offset.into()), address_of(peer.into(), offset.into()), datagram);
        server.work();
    }
    server.tracks.iter_mut().for_each(|track| track.finish(&mut Vec::new()));
    while let Some(deadline) = server.engine.next_deadline() {
        server.engine.set_time(deadline);
        server.work();
    }
    assert_eq!(server.engine.state_count(), 0);
});
