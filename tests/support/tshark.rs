//! Wireshark's opinion of messages.

use std::process::Command;

use crate::shared::present;

pub fn is_installed(program: &str) -> bool {
    present(program, Command::new(program).arg("-v").output().is_ok())
}

/// Each message must dissect as SIP, with nothing malformed and no warning.
pub fn assert_clean(messages: &[Vec<u8>]) {
    if !is_installed("tshark") {
        return;
    }
    // The last one shows that a fault would be seen.
    let faulty = b"BYE sip:a SIP/2.0\r\nno colon\r\n\r\n".to_vec();
    let filter = "!sip || _ws.malformed || _ws.expert.severity >= \"Warning\"";
    let findings = dissect(messages.iter().chain([&faulty]), &["-Y", filter], &["frame.number", "_ws.expert.message"]);
    let first: usize = findings.split('\t').next().unwrap().parse().expect("tshark missed the faulty message");
    assert!(
        first > messages.len(),
        "{}\n{}",
        findings.lines().next().unwrap(),
        String::from_utf8_lossy(&messages[first - 1])
    );
}

/// A line for each datagram, with the values of `fields` between tabs.
pub fn dissect<'a>(datagrams: impl Iterator<Item = &'a Vec<u8>>, options: &[&str], fields: &[&str]) -> String {
    let capture = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&capture, pcap(datagrams)).unwrap();
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields"]).args(options).args(fields.iter().flat_map(|field| ["-e", field]));
    String::from_utf8(tshark.arg("-r").arg(capture.path()).output().unwrap().stdout).unwrap()
}

/// Raw IPv4 packets, from and to UDP port 5060.
fn pcap<'a>(messages: impl Iterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 65_535, 101].map(u32::to_le_bytes).concat();
    for message in messages {
        let len = message.len() as u16;
        file.extend([0, 0, u32::from(len) + 28, u32::from(len) + 28].map(u32::to_le_bytes).concat());
        file.extend(
            [0x4500, len + 28, 0, 0, 0x4011, 0, 0x7f00, 1, 0x7f00, 1, 5060, 5060, len + 8, 0]
                .map(u16::to_be_bytes)
                .concat(),
        );
        file.extend(message);
    }
    file
}
