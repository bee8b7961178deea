//! The message door and the rules door from C, beside the same work from Rust and beside Kamailio's parser.

#[path = "../../tests/support/shared.rs"]
mod shared;

use std::collections::BTreeMap;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use talkburst::internals::bare_rules;
use talkburst::{Config, EditError, Edits, Parser, Rewriter};

const CONFIG: &str = "domain = 'example.com'\nuser.address = 'sip:*@example.com'";
const BUILD: &str = r#"$ROOT/bindings/install prefix $PROFILE
    export PKG_CONFIG_PATH=$PWD/prefix/lib/pkgconfig
    cc -O2 $ROOT/benches/doors/from_c.c $(pkg-config --cflags --libs talkburst-static) -o static
    cc -O2 $ROOT/benches/doors/from_c.c $(pkg-config --cflags --libs talkburst) -Wl,-rpath,$PWD/prefix/lib -o shared
    $ROOT/bindings/kamailio/build timing.so $ROOT/benches/doors/kamailio.c
    printf 'listen=udp:127.0.0.1:5060\nauto_aliases=no\nloadmodule "%s"\nrequest_route { exit; }\n' $PWD/timing.so > kamailio.cfg"#;
/// Kamailio's default allocator would make it twenty times slower. On an error it signals its whole process group.
const PROGRAMS: [(&str, &str); 3] = [
    ("static", "./static"),
    ("shared", "./shared"),
    ("kamailio", "setsid -w /usr/sbin/kamailio -f kamailio.cfg -DD -E -Y . -x tlsf -X tlsf"),
];

/// As `report` in `timing.h`.
fn least_nanoseconds(mut work: impl FnMut() -> usize) -> f64 {
    let run = |_| {
        let started = Instant::now();
        (0..500).for_each(|_| assert!(black_box(work()) > 0));
        started.elapsed().as_nanos() as f64 / 500.0
    };
    (0..100).map(run).fold(f64::MAX, f64::min)
}

fn forward(mut edits: Edits<'_>, out: &mut Vec<u8>) -> Result<usize, EditError> {
    edits.prepend_header("Via", b"SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bKa1b2c3d4")?;
    edits.prepend_header("Record-Route", b"<sip:127.0.0.1:5060;lr>")?;
    edits.set_header("Max-Forwards", b"67")?;
    edits.remove_headers("User-Agent")?;
    out.clear();
    edits.write(out).map(|()| out.len())
}

fn from_rust(bytes: &[u8]) -> [(String, f64); 3] {
    let (mut parser, mut rewriter, mut out) = (Parser::new(), Rewriter::new(), Vec::new());
    let mut rules = bare_rules(Config::parse(CONFIG.as_bytes(), Path::new("")).unwrap());
    let parse = least_nanoseconds(|| black_box(&mut parser).parse(black_box(bytes)).is_ok().into());
    let rewrite =
        least_nanoseconds(|| forward(rewriter.edit(parser.parse(black_box(bytes)).unwrap()), &mut out).unwrap());
    [("parse", parse), ("rewrite", rewrite), ("rules", least_nanoseconds(|| rules(black_box(bytes))))]
        .map(|(work, time)| (work.to_owned(), time))
}

fn main() {
    let is_measuring = std::env::args().any(|argument| argument == "--bench");
    let Some(message) = shared::shared("corpus/bench/invite.sip") else { return };
    if !shared::present("kamailio", Path::new("/usr/sbin/kamailio").exists()) {
        return;
    }
    let (bytes, folder) = (std::fs::read(&message).unwrap(), tempfile::tempdir().unwrap());
    let shell = |script: &str| {
        let mut bash = Command::new("bash");
        bash.env("ROOT", env!("CARGO_MANIFEST_DIR")).env("PROFILE", if is_measuring { "release" } else { "dev" });
        bash.env("CARGO_TARGET_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/../embedding"));
        let output = bash
            .env("BENCH_MESSAGE", &message)
            .env("BENCH_CONFIG", CONFIG)
            .current_dir(&folder)
            .args(["-ec", script])
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{log}");
        log
    };
    shell(BUILD);
    let mut least: BTreeMap<(&str, String), f64> = BTreeMap::new();
    for _ in 0..if is_measuring { 41 } else { 1 } {
        let mut note = |who, (work, time): (String, f64)| {
            _ = least.entry((who, work)).and_modify(|least| *least = least.min(time)).or_insert(time)
        };
        from_rust(&bytes).into_iter().for_each(|figure| note("rust", figure));
        for (who, program) in PROGRAMS {
            let log = shell(program);
            let figures = log.lines().filter_map(|line| line.strip_prefix("figure ")?.split_once(' '));
            figures.for_each(|(work, time)| note(who, (work.to_owned(), time.parse().unwrap())));
        }
    }
    let of = |who, work: &str| least[&(who, work.to_owned())];
    println!(
        "| least ns | from Rust | from C, static | from C, shared | static, times Kamailio's parse |\n| --- | --- | --- | --- | --- |"
    );
    for work in ["parse", "rewrite", "rules"] {
        let [linked, loaded] = ["static", "shared"]
            .map(|who| format!("{:.0} ({:+.1}%)", of(who, work), 100.0 * (of(who, work) / of("rust", work) - 1.0)));
        println!(
            "| {work} | {:.0} | {linked} | {loaded} | {:.2} |",
            of("rust", work),
            of("static", work) / of("kamailio", "parse")
        );
    }
    println!("\nKamailio's parse: {:.0} ns", of("kamailio", "parse"));
}
