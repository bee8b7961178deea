//! Parsing and rewriting, in messages per second. The messages are those that other parsers are measured on.

#[path = "../tests/support/shared.rs"]
mod shared;

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use talkburst::internals::{Scanner, parser_with};
use talkburst::{EditError, Edits, Parser, Rewriter};

fn messages() -> Vec<(&'static str, Vec<u8>)> {
    let Some(directory) = shared::shared("corpus/bench") else { return Vec::new() };
    ["invite", "invite-list", "ok", "bye"]
        .map(|name| (name, std::fs::read(directory.join(format!("{name}.sip"))).unwrap()))
        .into()
}

fn parse(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("parse");
    group.throughput(Throughput::Elements(1));
    for (name, bytes) in messages() {
        for scanner in Scanner::available() {
            let (mut parser, scanner) = (parser_with(scanner), format!("{scanner:?}"));
            let id = format!("{name}/{}", scanner.split('(').next().unwrap());
            group.bench_function(id, |bencher| {
                bencher.iter(|| black_box(&mut parser).parse(black_box(&bytes)).unwrap().cseq())
            });
        }
    }
}

/// What a proxy does: a Via and a Record-Route in, Max-Forwards down, the product's name out.
fn forward(edits: &mut Edits<'_>, is_request: bool) -> Result<(), EditError> {
    edits.prepend_header("Via", b"SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKa1b2c3d4e5f60718")?;
    edits.prepend_header("Record-Route", b"<sip:127.0.0.1:5060;lr>")?;
    if is_request {
        edits.set_header("Max-Forwards", b"67")?;
    }
    edits.remove_headers(if is_request { "User-Agent" } else { "Server" })
}

fn rewrite(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("parse_and_rewrite");
    group.throughput(Throughput::Elements(1));
    let (mut parser, mut rewriter, mut out) = (Parser::new(), Rewriter::new(), Vec::new());
    for (name, bytes) in messages() {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let message = parser.parse(black_box(&bytes)).unwrap();
                let mut edits = rewriter.edit(message);
                out.clear();
                forward(&mut edits, message.method().is_some())
                    .and_then(|()| edits.write(black_box(&mut out)))
                    .unwrap();
            })
        });
    }
}

criterion_group!(benches, parse, rewrite);
criterion_main!(benches);
