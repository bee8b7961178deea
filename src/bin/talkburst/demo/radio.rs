//! One handset's end of the user plane: floor control, and a tone in place of a voice.

use std::f32::consts::TAU;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result, ensure};

use super::handsets::{PATIENCE, receive};
use super::ladder::{self, Direction, Party};

const MESSAGES: [&str; 10] = ["Request", "Granted", "Taken", "Deny", "Release", "Idle", "Revoke", "Ack", "", "Queued"];
/// A second, in packets of 20 ms.
const PACKETS: u16 = 50;
const SAMPLES: u32 = 160;

pub struct Radio {
    party: Party,
    voice: UdpSocket,
    floor: UdpSocket,
}

impl Radio {
    pub fn new(party: Party) -> Result<Self> {
        let [voice, floor] = ["127.0.0.1:0"; 2].map(UdpSocket::bind);
        let (voice, floor) = (voice?, floor?);
        [&voice, &floor].into_iter().try_for_each(|socket| socket.set_read_timeout(Some(PATIENCE)))?;
        Ok(Radio { party, voice, floor })
    }

    pub fn sdp(&self) -> Result<String> {
        let (voice, floor) = (self.voice.local_addr()?.port(), self.floor.local_addr()?.port());
        Ok(format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n\
             m=audio {voice} RTP/AVP 0\nm=application {floor} udp TBCP\na=fmtp:TBCP queuing=1\n"
        ))
    }

    /// Takes the server's ports from the SDP in `message`.
    pub fn tune(&self, message: &[u8]) -> Result<()> {
        let text = String::from_utf8_lossy(message);
        for (socket, line) in [(&self.voice, "m=audio "), (&self.floor, "m=application ")] {
            let port = text.split_once(line).and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
            socket.connect(SocketAddr::from(([127, 0, 0, 1], port.context("the server's SDP lacks a stream")?)))?;
        }
        Ok(())
    }

    pub fn press(&self) -> Result<()> {
        self.signal(0, &[])
    }

    /// Waits until the session has this many participants, which each Granted says.
    pub fn wait_for(&self, participants: u8) -> Result<()> {
        let (started, is_whole) = (Instant::now(), |granted: Vec<u8>| granted.ends_with(&[100, 2, 0, participants]));
        while !self.send(0, &[]).and_then(|()| receive(&self.floor)).is_ok_and(is_whole) {
            ensure!(started.elapsed() < PATIENCE, "not every member has answered");
            thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    /// It names the last packet, which the server then waits for.
    pub fn release(&self) -> Result<()> {
        self.signal(4, &(u32::from(PACKETS) << 16).to_be_bytes())
    }

    /// Waits for the floor message called `wanted`. The server repeats some, so others are passed over.
    pub fn expect(&self, wanted: &str) -> Result<()> {
        let message = loop {
            let message =
                receive(&self.floor).with_context(|| format!("the server sent {} no {wanted}", self.party.name()))?;
            if message.first().and_then(|first| MESSAGES.get(usize::from(first & 0x1f))) == Some(&wanted) {
                break message;
            }
        };
        let note = match (wanted, message.get(12..).unwrap_or_default()) {
            ("Granted", [_, _, high, low, ..]) => format!("for {} s", u16::from_be_bytes([*high, *low])),
            ("Queued", [_, _, position, ..]) => format!("at position {position}"),
            ("Taken", [_, _, _, _, _, len, uri @ ..]) => {
                format!("by {}", String::from_utf8_lossy(&uri[..uri.len().min((*len).into())]))
            }
            _ => String::new(),
        };
        Ok(ladder::arrow(self.party, Direction::FromServer, wanted, &note)?)
    }

    /// Sends a tone, which each of the `listeners` must get whole.
    pub fn speak(&self, hertz: u16, listeners: [&Radio; 2]) -> Result<()> {
        ladder::arrow(self.party, Direction::ToServer, "voice", &format!("a second of {hertz} Hz"))?;
        for sequence in 1..=PACKETS {
            let start = u32::from(sequence) * SAMPLES;
            let sound = (start..start + SAMPLES)
                .map(|time| mu_law((TAU * f32::from(hertz) * time as f32 / 8000.0).sin() / 4.0));
            let head = [&[0x80, 0][..], &sequence.to_be_bytes(), &start.to_be_bytes(), &self.ssrc()].concat();
            let packet: Vec<u8> = head.into_iter().chain(sound).collect();
            self.voice.send(&packet)?;
            for listener in listeners {
                ensure!(
                    receive(&listener.voice).is_ok_and(|heard| heard == packet),
                    "{} did not hear it",
                    listener.party.name()
                );
            }
        }
        Ok(listeners
            .into_iter()
            .try_for_each(|listener| ladder::arrow(listener.party, Direction::FromServer, "voice", ""))?)
    }

    fn signal(&self, subtype: u8, data: &[u8]) -> Result<()> {
        self.send(subtype, data)?;
        Ok(ladder::arrow(self.party, Direction::ToServer, MESSAGES[usize::from(subtype)], "")?)
    }

    fn send(&self, subtype: u8, data: &[u8]) -> io::Result<()> {
        let head = [0x80 | subtype, 204, 0, 2 + data.len() as u8 / 4];
        self.floor.send(&[&head[..], &self.ssrc(), b"PoC1", data].concat()).map(drop)
    }

    fn ssrc(&self) -> [u8; 4] {
        [0, 0, 1, self.party as u8]
    }
}

/// G.711 for a sample between -1 and 1.
fn mu_law(sample: f32) -> u8 {
    let magnitude = (sample.abs() * 32_635.0) as u16 + 0x84;
    let segment = magnitude.ilog2() - 7;
    !(u8::from(sample < 0.0) << 7 | (segment as u8) << 4 | (magnitude >> (segment + 3)) as u8 & 0x0f)
}
