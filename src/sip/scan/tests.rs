use super::{BLOCK, Job, Lanes, LineBreaks, Scanner, Stops};

struct Everything([u8; BLOCK]);

impl Job for Everything {
    type Output = (LineBreaks, usize, bool);

    fn run(self, lanes: impl Lanes) -> Self::Output {
        let line = self.0.first_chunk().unwrap();
        (lanes.line_breaks(&self.0), lanes.first_colon(line), lanes.agree(line, &[b'a'; _], &[!0x20; _]))
    }
}

#[test]
fn every_scanner_reads_every_byte_at_every_position() {
    println!("scanners: {:?}, chosen: {:?}", Scanner::available().collect::<Vec<_>>(), Scanner::fastest());
    for filler in [b'a', b'-', b'\r', b'\n', 0x0c, 0x8d] {
        for (position, byte) in (0..BLOCK).flat_map(|position| (0..=255).map(move |byte| (position, byte))) {
            let mut block = [filler; BLOCK];
            block[position] = byte;
            let mask = |wanted| (0..BLOCK).filter(|&at| block[at] == wanted).map(|at| 1u64 << at).sum();
            let (colon, agrees) = (
                block[..32].iter().take_while(|&&it| it != b':').count(),
                block[..32].eq_ignore_ascii_case(&[b'a'; 32]),
            );
            let expected = (LineBreaks { cr: mask(b'\r'), lf: mask(b'\n') }, colon, agrees);
            for scanner in Scanner::available() {
                assert_eq!(scanner.run(Everything(block)), expected, "{scanner:?}: {byte:#x} at {position}");
            }
        }
    }
}

#[test]
fn a_short_search_sees_every_byte_at_every_position_of_every_length() {
    for stops in [Stops::Only(*b";,"), Stops::OrInvisible(*b"<>"), Stops::AllBut(*b"-.")] {
        for (len, position) in (1..36).flat_map(|len| (0..len).map(move |position| (len, position))) {
            for byte in 0..=255 {
                let mut text = vec![b'a'; len];
                text[position] = byte;
                assert_eq!(stops.find(&text), stops.has(byte).then_some(position), "{byte:#x} at {position} of {len}");
            }
        }
    }
}
