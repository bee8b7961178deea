use super::{BLOCK, Job, Lanes, LineBreaks, Scanner};

struct Everything([u8; BLOCK]);

impl Job for Everything {
    type Output = (LineBreaks, usize, usize);

    fn run(self, lanes: impl Lanes) -> Self::Output {
        let name = self.0.first_chunk().unwrap();
        (lanes.line_breaks(&self.0), lanes.plain_name_len(name), lanes.lowered_prefix_len(name, &[b'a'; 32]))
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
            let name_len = block[..32].iter().take_while(|&&b| b.is_ascii_alphanumeric() || b == b'-').count();
            let prefix_len = block[..32].iter().take_while(|b| b.eq_ignore_ascii_case(&b'a')).count();
            let expected = (LineBreaks { cr: mask(b'\r'), lf: mask(b'\n') }, name_len, prefix_len);
            for scanner in Scanner::available() {
                assert_eq!(scanner.run(Everything(block)), expected, "{scanner:?}: {byte:#x} at {position}");
            }
        }
    }
}
