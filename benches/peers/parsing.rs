//! Parsing and rewriting beside Kamailio's, in turns.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use talkburst::Parser;

use crate::page::Row;
use crate::support::forward::Forwarder;
use crate::support::script::INVITE;
use crate::support::timing::{figures_of, least_nanoseconds};
use crate::{KAMAILIO, sized};

const BUILD: &str = r#"$ROOT/bindings/kamailio/build timing.so $ROOT/benches/peers/kamailio.c
    printf 'debug=-5\nlisten=udp:127.0.0.1:5060\nauto_aliases=no\nloadmodule "%s"\nrequest_route { exit; }\n' $PWD/timing.so > kamailio.cfg"#;

/// The messages in `folder` of `../shared`, which need not be there. Each has its name.
fn outside(folder: &str) -> Vec<(String, Vec<u8>)> {
    let entries =
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(folder)).into_iter().flatten();
    let mut files: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|file| file.extension().is_some_and(|it| it == "sip"))
        .collect();
    files.sort();
    let messages = files.iter().map(|file| (file.file_name().unwrap().display().to_string(), fs::read(file).unwrap()));
    messages.filter(|(_, bytes)| Parser::new().parse(bytes).is_ok()).take(sized(usize::MAX, 1)).collect()
}

pub fn rows() -> Vec<Row> {
    let (folder, bench, field) = (tempfile::tempdir().unwrap(), outside("corpus/bench"), outside("corpus/field"));
    let all: Vec<&[u8]> =
        [INVITE.as_bytes()].into_iter().chain(bench.iter().chain(&field).map(|it| &it.1[..])).collect();
    (0..).zip(&all).for_each(|(number, bytes)| fs::write(folder.path().join(format!("{number}.sip")), bytes).unwrap());
    figures_of(folder.path(), BUILD);

    // Ours and Kamailio's, in the order in which the module reports: the first parse, the rewrite, the other parses.
    let (mut least, mut parser, mut forwarder) =
        (vec![[f64::INFINITY; 2]; all.len() + 1], Parser::new(), Forwarder::default());
    for _ in 0..sized(120, 1) {
        // So many times that ours takes as long as Kamailio's turn, and is as likely to meet the machine at its best.
        for _ in 0..sized(10, 1) {
            let parse =
                |bytes: &&[u8]| least_nanoseconds(|| black_box(&mut parser).parse(black_box(bytes)).is_ok().into());
            let mut ours: Vec<f64> = all.iter().map(parse).collect();
            ours.insert(1, least_nanoseconds(|| forwarder.forward(black_box(all[0])).unwrap()));
            least.iter_mut().zip(ours).for_each(|([least, _], time)| *least = least.min(time));
        }
        // Its default allocator would make it twenty times slower. On an error it signals its whole process group.
        let theirs = figures_of(
            folder.path(),
            &format!("setsid -w {KAMAILIO} -f kamailio.cfg -DD -E -Y . -w . -x tlsf -X tlsf"),
        );
        assert_eq!(least.len(), theirs.len());
        least.iter_mut().zip(theirs).for_each(|([_, least], (_, time))| *least = least.min(time));
    }
    let row = |work: &str, [ours, theirs]: [f64; 2], target| Row::new(work, (ours, "ns"), ("Kamailio", theirs), target);
    let mut rows = vec![row("parse an INVITE", least[0], Some(10.0)), row("parse and rewrite it", least[1], Some(8.0))];
    let (of_bench, of_field) = least[2..].split_at(bench.len());
    let target = |name: &str| Some(if name == "invite.sip" { 10.0 } else { 8.0 });
    rows.extend(
        bench
            .iter()
            .zip(of_bench)
            .map(|((name, _), &times)| row(&format!("parse the outside `{name}`"), times, target(name))),
    );
    let mut of_field: Vec<[f64; 2]> = of_field.iter().copied().filter(|[_, theirs]| theirs.is_finite()).collect();
    of_field.sort_by(|one, other| (one[1] / one[0]).total_cmp(&(other[1] / other[0])));
    let ranks =
        [("median", of_field.len() / 2, Some(8.0)), ("worst", 0, None)].into_iter().filter(|_| !of_field.is_empty());
    rows.extend(ranks.map(|(rank, place, target)| {
        row(&format!("parse {} field messages: the {rank}", of_field.len()), of_field[place], target)
    }));
    rows
}
