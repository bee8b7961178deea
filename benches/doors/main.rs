//! The message door and the rules door from C, beside the same work from Rust.
//! With `TALKBURST_PREFIX` it takes the libraries that are installed there.

#[path = "../support/mod.rs"]
#[allow(dead_code)]
mod support;

use std::collections::BTreeMap;
use std::hint::black_box;

use talkburst::internals::bare_rules;
use talkburst::{Config, Parser};

use crate::support::forward::Forwarder;
use crate::support::is_measuring;
use crate::support::script::INVITE;
use crate::support::timing::{figures_of, least_nanoseconds};

const CONFIG: &str = "domain = 'poc.example.com'\nuser.address = 'sip:*@poc.example.com'";
const BUILD: &str = r#"if [ -n "$TALKBURST_PREFIX" ]; then ln -s "$TALKBURST_PREFIX" prefix
    else $ROOT/bindings/install prefix $PROFILE; fi
    export PKG_CONFIG_PATH=$PWD/prefix/lib/pkgconfig
    cc -O2 $ROOT/benches/doors/from_c.c $(pkg-config --cflags --libs talkburst-static) -o static
    cc -O2 $ROOT/benches/doors/from_c.c $(pkg-config --cflags --libs talkburst) -Wl,-rpath,$PWD/prefix/lib -o shared"#;

fn from_rust(bytes: &[u8]) -> Vec<(String, f64)> {
    let (mut parser, mut forwarder) = (Parser::new(), Forwarder::default());
    let mut rules = bare_rules(Config::parse(CONFIG.as_bytes(), "".as_ref()).unwrap());
    vec![
        ("parse".to_owned(), least_nanoseconds(|| black_box(&mut parser).parse(black_box(bytes)).is_ok().into())),
        ("rewrite".to_owned(), least_nanoseconds(|| forwarder.forward(black_box(bytes)).unwrap())),
        ("rules".to_owned(), least_nanoseconds(|| rules(black_box(bytes)))),
    ]
}

fn main() {
    let (folder, profile) = (tempfile::tempdir().unwrap(), if is_measuring() { "release" } else { "dev" });
    std::fs::write(folder.path().join("0.sip"), INVITE).unwrap();
    let builds = concat!(env!("CARGO_TARGET_TMPDIR"), "/../embedding");
    figures_of(folder.path(), &format!("export CARGO_TARGET_DIR='{builds}' PROFILE={profile}\n{BUILD}"));
    let mut least: BTreeMap<(&str, String), f64> = BTreeMap::new();
    for _ in 0..if is_measuring() { 400 } else { 1 } {
        let from_c = |who| (who, figures_of(folder.path(), &format!("BENCH_CONFIG=\"{CONFIG}\" ./{who}")));
        for (who, figures) in [("rust", from_rust(INVITE.as_bytes())), from_c("static"), from_c("shared")] {
            figures.into_iter().for_each(|(work, time)| {
                _ = least.entry((who, work)).and_modify(|it| *it = it.min(time)).or_insert(time)
            });
        }
    }
    let of = |who, work: &str| least[&(who, work.to_owned())];
    println!("| least ns | from Rust | from C, static | from C, shared |\n| --- | --- | --- | --- |");
    for work in ["parse", "rewrite", "rules"] {
        let [linked, loaded] = ["static", "shared"]
            .map(|who| format!("{:.0} ({:+.1}%)", of(who, work), 100.0 * (of(who, work) / of("rust", work) - 1.0)));
        println!("| {work} | {:.0} | {linked} | {loaded} |", of("rust", work));
    }
}
