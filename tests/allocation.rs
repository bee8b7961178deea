//! Parsing and rewriting allocate nothing.
#![allow(unsafe_code)]

#[path = "support/corpus.rs"]
#[allow(dead_code)]
mod corpus;
#[path = "support/shared.rs"]
mod shared;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use talkburst::{Parser, Rewriter};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: it only counts, and leaves the rest to the system's allocator. The default `realloc` calls `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const OWN: &[u8] =
    b"INVITE sip:b@a SIP/2.0\r\nv: SIP/2.0/UDP a\r\nf: <sip:a@a>\r\nt: <sip:b@a>\r\ni: 1\r\nCSeq: 1 INVITE\r\n\
    c: multipart/mixed;boundary=b\r\n\r\n--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b--";

fn allocations_in(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

fn inputs() -> Vec<Vec<u8>> {
    let outside =
        corpus::torture().into_iter().map(|case| case.bytes).chain(corpus::field().into_iter().map(|(_, bytes)| bytes));
    outside.chain([OWN.to_vec()]).collect()
}

#[test]
fn the_allocator_counts() {
    assert_eq!(allocations_in(|| drop(std::hint::black_box(vec![0u8; 9]))), 1);
}

#[test]
fn parsing_never_allocates_not_even_to_refuse() {
    for input in inputs() {
        assert_eq!(
            allocations_in(
                || _ = std::hint::black_box(Parser::new().parse(&input).map(|message| message.sdp().is_some()))
            ),
            0
        );
    }
}

#[test]
fn editing_headers_never_allocates_and_editing_sdp_only_until_there_is_room() {
    let (inputs, mut parser, mut rewriter, mut out) =
        (inputs(), Parser::new(), Rewriter::new(), Vec::with_capacity(1 << 16));
    let mut rewrite_all = |edits_sdp: bool| {
        for input in &inputs {
            let Ok(message) = parser.parse(input) else { continue };
            let mut edits = rewriter.edit(message);
            edits.prepend_header("Via", b"SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1").unwrap();
            edits.set_header("Max-Forwards", b"69").unwrap();
            edits.remove_headers("User-Agent").unwrap();
            if edits_sdp && message.sdp().is_some() {
                edits.set_sdp(b"v=0\r\ns=-\r\n").unwrap();
            }
            out.clear();
            edits.write(&mut out).unwrap();
        }
    };
    assert_eq!(allocations_in(|| rewrite_all(false)), 0);
    rewrite_all(true);
    assert_eq!(allocations_in(|| rewrite_all(true)), 0);
}
