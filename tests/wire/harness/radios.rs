use std::net::SocketAddr;

use super::calls::MANUAL;
use super::sim::{Sim, edge};
use crate::sip::{Sip, unique};
use crate::user_plane::*;

pub const CREW: &str = "sip:crew@poc.example.com";
pub const CHANNEL: &str = "sip:channel@poc.example.com";
/// What a client that can do everything says of the floor.
pub const ALL_TERMS: &str = "queuing=1;tb_priority=3;timestamp=1";

/// A client's end of the user plane.
#[derive(Clone)]
pub struct Radio {
    pub user: String,
    /// Where it takes voice. RTCP is at the next port, and floor control at the one after.
    pub address: SocketAddr,
    /// Its number for AMR when it makes the offer, and else the offer's.
    pub payload_type: u8,
    pub floor_terms: String,
    pub ssrc: u32,
    pub sequence: u16,
    /// The server's last description.
    pub server: String,
    /// The server's 200 or INVITE.
    pub dialog: Option<Sip>,
}

impl Radio {
    pub fn of(user: &str) -> Radio {
        let (ssrc, (server, dialog, sequence)) = (unique() + 1, Default::default());
        let address = SocketAddr::from(([203, 0, 113, 1 + (ssrc % 250) as u8], 1024 + 4 * (ssrc / 250 % 9000) as u16));
        let (user, floor_terms) = (user.to_owned(), ALL_TERMS.to_owned());
        Radio { user, address, payload_type: 97, floor_terms, ssrc, sequence, server, dialog }
    }

    pub fn with_terms(self, floor_terms: &str) -> Radio {
        Radio { floor_terms: floor_terms.to_owned(), ..self }
    }

    pub fn sdp(&self) -> String {
        let (Radio { address, payload_type, floor_terms, ssrc, .. }, host) = (self, self.address.ip());
        format!(
            "v=0\no=- {ssrc} 1 IN IP4 {host}\ns=-\nc=IN IP4 {host}\nt=0 0\n\
             m=audio {} RTP/AVP {payload_type}\na=rtpmap:{payload_type} AMR/8000\n\
             m=application {} udp TBCP\na=fmtp:TBCP {floor_terms}\n",
            address.port(),
            address.port() + 2,
        )
    }

    pub fn calling(&self, target: &str) -> Sip {
        Sip::invite(edge(), &self.user, target).sdp(&self.sdp())
    }

    /// Takes the server's offer or answer.
    pub fn tune(&mut self, message: &Sip) {
        self.server = message.body.clone();
        self.dialog.get_or_insert_with(|| message.clone());
        let formats = message.body.split_once(" RTP/AVP ").unwrap().1;
        self.payload_type = formats.split_whitespace().next().unwrap().parse().unwrap();
    }

    pub fn answering(&mut self, invite: &Sip) -> Sip {
        self.tune(invite);
        invite.reply(200).sdp(&self.sdp())
    }

    pub fn request(&self, method: &str, cseq: u32) -> Sip {
        let dialog = self.dialog.as_ref().unwrap();
        if dialog.label() == "INVITE" { dialog.as_callee(method, cseq) } else { dialog.as_caller(method, cseq) }
    }

    pub fn port(&self, offset: u16) -> SocketAddr {
        SocketAddr::new(self.address.ip(), self.address.port() + offset)
    }

    pub fn next_packet(&mut self, payload: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        rtp(self.payload_type, (self.sequence, 160 * u32::from(self.sequence)), self.ssrc, payload)
    }
}

impl Sim {
    /// Has a pre-arranged group and a chat group of `members`. Each has `group_keys` too.
    pub fn with_crew(keys: &str, members: &[&str], group_keys: &str) -> Sim {
        let group = |address, kind| {
            format!("[[group]]\naddress = '{address}'\ntype = '{kind}'\nmembers = {members:?}\n{group_keys}\n")
        };
        Sim::with_users(keys, &(group(CREW, "prearranged") + &group(CHANNEL, "chat")))
    }

    /// Has the INVITE of `radio` answered at once.
    #[track_caller]
    pub fn tune_in(&mut self, mut radio: Radio, invite: &Sip) -> Radio {
        radio.tune(&self.join(invite));
        radio
    }

    /// Each joins the chat group. Nothing that they were told is kept.
    #[track_caller]
    pub fn chat<const N: usize>(&mut self, radios: [Radio; N]) -> [Radio; N] {
        let radios = radios.map(|radio| self.tune_in(radio.clone(), &radio.calling(CHANNEL)));
        self.datagrams.clear();
        radios
    }

    /// The first calls the pre-arranged group, and the others answer by hand.
    #[track_caller]
    pub fn call_crew<const N: usize>(&mut self, mut radios: [Radio; N]) -> [Radio; N] {
        let served = radios[1..].iter().filter(|radio| radio.user.ends_with("@poc.example.com"));
        served.for_each(|radio| _ = self.publish(&radio.user, MANUAL));
        let invite = radios[0].calling(CREW);
        self.exchange(&invite, "100 INVITE");
        for radio in &mut radios[1..] {
            let invitation = self.invite_for(&radio.user);
            self.exchange(&radio.answering(&invitation), "ACK");
        }
        radios[0].tune(&self.take_ok(&invite));
        radios
    }

    pub fn signal(&mut self, radio: &Radio, subtype: u8, data: &[u8]) {
        let server = stream_address(&radio.server, "application");
        self.send_media(radio.port(2), server, &floor_message(subtype, radio.ssrc, data));
    }

    pub fn press(&mut self, radio: &Radio) {
        self.signal(radio, REQUEST, &[]);
    }

    pub fn press_with_priority(&mut self, radio: &Radio, priority: u8) {
        self.signal(radio, REQUEST, &[102, 2, 0, priority]);
    }

    pub fn let_go(&mut self, radio: &Radio) {
        self.signal(radio, RELEASE, &AT_ONCE);
    }

    pub fn acknowledge(&mut self, radio: &Radio, subtype: u8, reason: u8) {
        self.signal(radio, ACK, &[subtype << 3, reason]);
    }

    /// One packet for each word.
    pub fn speak(&mut self, radio: &mut Radio, words: &str) {
        for word in words.split(' ') {
            let packet = radio.next_packet(word.as_bytes());
            self.send_media(radio.address, stream_address(&radio.server, "audio"), &packet);
        }
    }

    /// Takes the datagrams for `address`, which must have come from `source`.
    #[track_caller]
    pub fn take_datagrams(&mut self, address: SocketAddr, source: SocketAddr) -> Vec<Vec<u8>> {
        let taken = self.datagrams.extract_if(.., |(_, _, to, _)| *to == address);
        taken.inspect(|(_, from, ..)| assert_eq!(*from, source)).map(|(.., bytes)| bytes).collect()
    }

    /// Takes the floor messages for `radio`.
    #[track_caller]
    pub fn told(&mut self, radio: &Radio) -> Vec<String> {
        let messages = self.take_datagrams(radio.port(2), stream_address(&radio.server, "application"));
        messages.iter().map(|message| in_words(message)).collect()
    }

    /// Each must have been told exactly this since the last look. `; ` parts two messages.
    #[track_caller]
    pub fn assert_told<const N: usize>(&mut self, radios: [&Radio; N], expected: [&str; N]) {
        assert_eq!(radios.map(|radio| self.told(radio).join("; ")), expected);
    }

    /// Takes the words for `radio`, which must have its payload type.
    #[track_caller]
    pub fn heard(&mut self, radio: &Radio) -> String {
        let packets = self.take_datagrams(radio.address, stream_address(&radio.server, "audio"));
        packets.iter().for_each(|packet| assert_eq!(packet[1], radio.payload_type));
        packets.iter().map(|packet| String::from_utf8_lossy(&packet[12..])).collect::<Vec<_>>().join(" ")
    }
}

/// The Taken that names `user`, who has no Nick Name.
pub fn taken(user: &str) -> String {
    format!("Taken {user}")
}
