//! A burst's packets become the file that an encoder would have written, and any start of that file plays.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use talkburst::internals::{Encoding, Track};

use crate::sound::{has_players, run_in, samples_of};
use crate::user_plane::rtp;

/// Writes the `payloads` at `order` as the server does, and stops short of the end if it `crashes`.
fn record(encoding: Encoding, (payloads, ticks): (&[Vec<u8>], u32), order: &[usize], crashes: bool) -> Vec<u8> {
    let mut file = Vec::new();
    let mut track = Track::new(encoding, &mut file);
    for &index in order {
        // Both numbers wrap on the way.
        let numbers = ((index as u16).wrapping_sub(5), (index as u32 * ticks).wrapping_sub(999));
        track.push(rtp(96, numbers, 1, &payloads[index]).into(), &mut file);
    }
    if !crashes {
        track.finish(&mut file);
    }
    track.header_for(file.len() as u64).into_iter().for_each(|header| file[..header.len()].copy_from_slice(&header));
    file
}

fn play(folder: &Path, name: &str, file: &[u8]) -> Vec<i16> {
    fs::write(folder.join(name), file).unwrap();
    samples_of(&folder.join(name))
}

/// Fifty packets, of which two are swapped and one comes twice.
fn disordered() -> Vec<usize> {
    (0..7).chain([8, 7, 8]).chain(9..50).collect()
}

fn without_ten_to_twelve() -> Vec<usize> {
    (0..10).chain(13..50).collect()
}

#[test]
fn g711_is_a_wav_file_with_silence_for_what_was_lost() {
    let Some(folder) = has_players().then(|| tempfile::tempdir().unwrap()) else { return };
    for (encoding, law) in [(Encoding::MuLaw, "u-law"), (Encoding::ALaw, "a-law")] {
        run_in(folder.path(), &format!("sox -r 8000 -n -e {law} source.wav synth 1 sine 300-900 vol 0.5"));
        let codes = run_in(folder.path(), "sox source.wav -t raw -");
        let (payloads, mut source): (Vec<_>, _) =
            (codes.chunks(160).map(Vec::from).collect(), samples_of(&folder.path().join("source.wav")));
        let heard = |order: &[usize], crashes| {
            play(folder.path(), "a.wav", &record(encoding, (&payloads, 160), order, crashes))
        };
        assert!(heard(&disordered(), false) == source && heard(&disordered(), true) == source[..47 * 160]);
        source[1600..2080].fill(if law == "a-law" { 8 } else { 0 });
        assert!(heard(&without_ten_to_twelve(), false) == source);
    }
}

/// The payload of one stored frame that has this many `bits`, without the padding of the octet-aligned packing.
fn packed_tightly(frame: &[u8], bits: usize) -> Vec<u8> {
    let text: String = frame.iter().map(|byte| format!("{byte:08b}")).collect();
    let text = format!("1111{}{}", &text[..6], &text[8..8 + bits]);
    let byte = |bits: &[u8]| u8::from_str_radix(&format!("{:0<8}", str::from_utf8(bits).unwrap()), 2).unwrap();
    text.as_bytes().chunks(8).map(byte).collect()
}

#[test]
fn amr_in_either_packing_is_the_encoders_own_file() {
    let Some(folder) = has_players().then(|| tempfile::tempdir().unwrap()) else { return };
    // SoX encodes no AMR-WB, so those frames hold a pattern, which its decoder takes as it would any bits.
    let wide_frames = (0..50).flat_map(|index| [0x14].into_iter().chain([index; 31]).chain([0xf8]));
    fs::write(folder.path().join("source.awb"), b"#!AMR-WB\n".iter().copied().chain(wide_frames).collect::<Vec<_>>())
        .unwrap();
    run_in(folder.path(), "sox -r 8000 -n -C 7 source.amr-nb synth 1 sine 300-900 vol 0.5");
    for (is_wideband, name, (magic, bytes, bits), ticks) in
        [(false, "source.amr-nb", (6, 32, 244), 160), (true, "source.awb", (9, 33, 253), 320)]
    {
        let source = fs::read(folder.path().join(name)).unwrap();
        for is_octet_aligned in [true, false] {
            let pack =
                |frame: &[u8]| if is_octet_aligned { [&[0xf0], frame].concat() } else { packed_tightly(frame, bits) };
            let (payloads, encoding): (Vec<_>, _) =
                (source[magic..].chunks(bytes).map(pack).collect(), Encoding::Amr { is_wideband, is_octet_aligned });
            assert!(record(encoding, (&payloads, ticks), &disordered(), false) == source[..magic + 50 * bytes]);
            let (lossy, name) = (
                record(encoding, (&payloads, ticks), &without_ten_to_twelve(), true),
                if is_wideband { "a.awb" } else { "a.amr" },
            );
            assert_eq!(play(folder.path(), name, &lossy).len(), 47 * ticks as usize);
        }
    }
}

#[test]
fn opus_is_an_ogg_file_that_decodes_to_the_same_sound() {
    let Some(folder) = has_players().then(|| tempfile::tempdir().unwrap()) else { return };
    run_in(folder.path(), "sox -r 48000 -n -b 16 source.wav synth 1 sine 300-900 vol 0.5");
    run_in(folder.path(), "opusenc --quiet source.wav source.ogg");
    let mut pages = ogg::PacketReader::new(Cursor::new(fs::read(folder.path().join("source.ogg")).unwrap()));
    let payloads: Vec<_> =
        std::iter::from_fn(|| pages.read_packet().unwrap()).skip(2).map(|packet| packet.data).collect();
    let source = samples_of(&folder.path().join("source.ogg"));
    let heard = |order: &[usize], crashes| {
        play(folder.path(), "a.ogg", &record(Encoding::Opus, (&payloads, 960), order, crashes))
    };
    assert!(heard(&disordered(), true) == source[..47 * 960 - 312]);
    assert!(heard(&disordered(), false)[..47_000] == source[..47_000]);
    assert_eq!(heard(&without_ten_to_twelve(), false).len(), 51 * 960 - 312);
    let verdict = String::from_utf8(run_in(folder.path(), "opusinfo a.ogg")).unwrap();
    assert!(!verdict.contains("WARNING"), "{verdict}");
}

#[test]
fn a_payload_that_is_not_of_its_codec_adds_nothing() {
    let amr = Encoding::Amr { is_wideband: false, is_octet_aligned: true };
    for (encoding, payload) in
        [(amr, &[0xf0, 0x3c, 1][..]), (amr, &[0xf0, 0x64]), (amr, &[]), (Encoding::Opus, &[3, 0])]
    {
        assert_eq!(record(encoding, (&[payload.to_vec()], 160), &[0], false), record(encoding, (&[], 160), &[], false));
    }
}

#[test]
fn an_amr_frame_that_a_later_packet_repeats_is_stored_once() {
    let frames: Vec<Vec<u8>> = (0..6).map(|index| [&[0x3c][..], &[index; 30], &[0]].concat()).collect();
    let payloads: Vec<_> =
        frames.windows(2).map(|two| [&[0xf0, 0xbc, 0x3c], &two[0][1..], &two[1][1..]].concat()).collect();
    let encoding = Encoding::Amr { is_wideband: false, is_octet_aligned: true };
    assert_eq!(record(encoding, (&payloads, 160), &[0, 1, 3, 4], false)[6..], frames.concat());
}
