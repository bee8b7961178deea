//! The invariants, on seeded random damage to good input.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::samples::{SDP, nested, request};
use crate::{corpus, invariants};

fn text(len: usize) -> impl Strategy<Value = Vec<u8>> {
    let pieces = select(
        &["\r\n", "\r\n ", "\r", "\n", ":", ";", ",", "\"", "\\", "<", ">", " ", "--b", "--", "m=", "=", "sip:a", "9"]
            [..],
    );
    vec(prop_oneof![pieces.prop_map(|piece| piece.as_bytes().to_vec()), vec(any::<u8>(), 1..3)], 0..len)
        .prop_map(|pieces| pieces.concat())
}

fn damaged(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    (select(samples), vec((any::<Index>(), 0..6usize, text(3)), 0..4)).prop_map(|(mut bytes, changes)| {
        for (place, removed, inserted) in changes {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed), inserted);
        }
        bytes
    })
}

fn own_messages() -> Vec<Vec<u8>> {
    let padded = (0..64).map(|len| request(&format!("X-{}: y\r\nRoute: <sip:a>\r\ns: x\r\n", "n".repeat(len)), b""));
    let bodies = [("application/sdp", SDP.into()), ("multipart/mixed;boundary=b", nested(SDP))];
    padded.chain(bodies.iter().cycle().take(32).map(|(name, body)| request(&format!("c: {name}\r\n"), body))).collect()
}

fn all_messages() -> Vec<Vec<u8>> {
    let outside =
        corpus::torture().into_iter().map(|case| case.bytes).chain(corpus::field().into_iter().map(|(_, bytes)| bytes));
    outside.chain(own_messages()).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_vector_paths_equal_the_portable_one(input in damaged(all_messages()), cut in any::<Index>()) {
        invariants::parser(&input);
        invariants::parser(&input[..cut.index(input.len() + 1)]);
    }

    #[test]
    fn framing_does_not_depend_on_the_reads(messages in vec(damaged(own_messages()), 1..3), read_len in 1..300usize) {
        invariants::framer(&messages.concat(), read_len);
    }

    #[test]
    fn edits_add_only_what_was_asked_for(input in select(own_messages()), edits in vec((any::<u8>(), text(4)), 0..5)) {
        let script = edits.iter().flat_map(|(choice, text)| [&[*choice, text.len() as u8], &text[..]].concat());
        invariants::rewriter(&input, &script.collect::<Vec<_>>());
    }

    #[test]
    fn accepted_sdp_is_sound(input in damaged(vec![SDP.into()])) {
        invariants::sdp(&input);
    }

    #[test]
    fn a_change_to_one_part_leaves_the_others(input in damaged(vec![nested("v=0")])) {
        invariants::multipart(&input);
    }
}
