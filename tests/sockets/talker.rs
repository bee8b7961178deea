//! A client of a chat group, with real sockets for SIP, voice and floor control.

use std::net::{SocketAddr, UdpSocket};

use crate::peers::{Peer, Udp};
use crate::sip::Sip;
use crate::user_plane::*;

pub struct Talker {
    pub sip: Udp,
    voice: UdpSocket,
    floor: UdpSocket,
    pub sequence: u16,
}

impl Talker {
    /// `invite` makes the INVITE that is to get our SDP.
    pub fn call(server: SocketAddr, invite: impl FnOnce(&Udp) -> Sip) -> Talker {
        let host = server.ip();
        let [sip, Udp(voice), Udp(floor)] = [(); 3].map(|()| Udp::bind(&SocketAddr::new(host, 0).to_string()));
        let [voice_port, floor_port] = [&voice, &floor].map(|socket| socket.local_addr().unwrap().port());
        let (sip, address) = (sip.facing(server), format!("IN IP{} {host}", if host.is_ipv6() { 6 } else { 4 }));
        let media = format!("m=audio {voice_port} RTP/AVP 0\nm=application {floor_port} udp TBCP\n");
        sip.send(&invite(&sip).sdp(&format!("v=0\no=- 1 1 {address}\ns=-\nc={address}\nt=0 0\n{media}")));
        let ok = sip.expect("200 INVITE");
        sip.send(&ok.as_caller("ACK", 1));
        voice.connect(stream_address(&ok.body, "audio")).unwrap();
        floor.connect(stream_address(&ok.body, "application")).unwrap();
        Talker { sip, voice, floor, sequence: 0 }
    }

    pub fn signal(&self, subtype: u8, data: &[u8]) {
        self.floor.send(&floor_message(subtype, 1, data)).unwrap();
    }

    /// Passes over other messages, since the server repeats some.
    pub fn expect(&self, start: &str) {
        while !in_words(&receive(&self.floor)).starts_with(start) {}
    }

    pub fn say(&mut self, sound: &[u8]) {
        self.sequence += 1;
        self.voice.send(&rtp(0, (self.sequence, 160 * u32::from(self.sequence)), 1, sound)).unwrap();
    }

    pub fn hear(&self) -> Vec<u8> {
        receive(&self.voice).split_off(12)
    }
}

fn receive(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = vec![0; 2048];
    let len = socket.recv(&mut buffer).unwrap();
    buffer[..len].to_vec()
}
