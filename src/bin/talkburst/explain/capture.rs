//! The SIP messages in a pcap or pcapng file.

use std::io::Read;
use std::time::Duration;

use anyhow::Result;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};
use talkburst::command::Captured;

use super::frames::Frames;

#[derive(Clone, Copy)]
pub enum Format {
    Pcap,
    PcapNg,
}

impl Format {
    /// By a file's first four bytes.
    pub fn of(magic: &[u8]) -> Option<Format> {
        match magic {
            [0x0a, 0x0d, 0x0d, 0x0a] => Some(Format::PcapNg),
            [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0xd4, 0xc3, 0xb2, 0xa1]
            | [0x4d, 0x3c, 0xb2, 0xa1] => Some(Format::Pcap),
            _ => None,
        }
    }
}

/// In the order of their times. A file that is damaged or cut short gives those before the damage.
pub fn read(format: Format, source: impl Read, notes: &mut Vec<String>) -> Result<Vec<Captured>> {
    let mut frames = Frames::default();
    let ending = match format {
        Format::Pcap => read_pcap(PcapReader::new(source)?, &mut frames),
        Format::PcapNg => read_pcapng(PcapNgReader::new(source)?, &mut frames),
    };
    notes.extend(ending.err().map(|error| format!("the file cannot be read past packet {}: {error:#}", frames.count)));
    Ok(frames.finish(notes))
}

fn read_pcap(mut reader: PcapReader<impl Read>, frames: &mut Frames) -> Result<()> {
    let link_type = reader.header().datalink.into();
    while let Some(packet) = reader.next_packet().transpose()? {
        frames.add(link_type, packet.timestamp(), packet.data(), packet.orig_len());
    }
    Ok(())
}

fn read_pcapng(mut reader: PcapNgReader<impl Read>, frames: &mut Frames) -> Result<()> {
    let mut last_time = Duration::ZERO;
    while let Some((block, state)) = reader.next_block().transpose()? {
        let (interface, time, data, len) = match &block {
            Block::EnhancedPacket(it) => (it.interface_id as usize, it.timestamp, &it.data, it.original_len),
            Block::Packet(it) => (it.interface_id.into(), it.timestamp, &it.data, it.original_len),
            Block::SimplePacket(it) => (0, last_time, &it.data, it.original_len),
            _ => continue,
        };
        last_time = time;
        state.interfaces().get(interface).into_iter().for_each(|it| frames.add(it.linktype.into(), time, data, len));
    }
    Ok(())
}
