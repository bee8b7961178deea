//! `abi.txt` has a line for each fact that a compiled program relies on. No line may ever go.
//!
//! `UPDATE_HEADER=1 cargo test --test header` adds the lines of what is new.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

const HEADER: &str = include_str!("../../include/talkburst.h");
const RECORD: &str = include_str!("abi.txt");

/// `declaration` without its layout and the names of its parameters.
fn normal(declaration: &str) -> String {
    let text = declaration.split_whitespace().collect::<Vec<_>>().join(" ").replace("struct ", "");
    let Some((head, parameters)) = text.strip_suffix(')').and_then(|text| text.rsplit_once('(')) else { return text };
    let is_in_a_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let types = parameters.split(',').map(|parameter| parameter.trim_end_matches(is_in_a_name).trim());
    format!("{head}({})", types.collect::<Vec<_>>().join(", "))
}

/// A field's type and those before it settle its offset. A struct without a `size` cannot grow either.
fn facts_in(header: &str) -> BTreeSet<String> {
    let lines = header.lines().map(str::trim).filter(|line| !line.starts_with("//") && !line.contains("extern \"C\""));
    let (directives, code): (Vec<_>, Vec<_>) = lines.partition(|line| line.starts_with('#'));
    let constants =
        directives.into_iter().filter(|line| line.starts_with("#define TB_") && !line.contains("TB_VERSION"));
    let (mut facts, mut fields): (BTreeSet<_>, Vec<String>) = (constants.map(str::to_owned).collect(), Vec::new());
    for statement in code.join(" ").split_terminator(';').map(str::trim) {
        match (statement.strip_prefix("} "), statement.split_once('{')) {
            (Some(name), _) => {
                facts.extend((fields[0] != "size_t size").then(|| format!("{name} has {} fields", fields.len())));
                facts.extend(
                    fields.drain(..).enumerate().map(|(place, field)| format!("{name} field {place:02}: {field}")),
                );
            }
            (None, Some((_, first))) => fields.push(normal(first)),
            (None, None) if fields.is_empty() => facts.extend((!statement.is_empty()).then(|| normal(statement))),
            (None, None) => fields.push(normal(statement)),
        }
    }
    facts
}

fn broken_by(header: &str) -> Vec<&'static str> {
    let facts = facts_in(header);
    RECORD.lines().filter(|line| !facts.contains(*line)).collect()
}

#[test]
fn the_header_keeps_all_that_is_recorded_and_has_nothing_unrecorded() {
    assert_eq!(broken_by(HEADER), [""; 0], "this breaks programs that are built against an earlier release");
    let record: String = facts_in(HEADER).iter().map(|fact| format!("{fact}\n")).collect();
    if std::env::var_os("UPDATE_HEADER").is_some() {
        fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/header/abi.txt"), record).unwrap();
    } else {
        assert!(record == RECORD, "something is new: run with UPDATE_HEADER=1");
    }
}

#[test]
fn each_kind_of_break_is_noticed_and_growth_is_not() {
    let breaks =
        |(old, new): (&str, &str)| HEADER.contains(old) && !broken_by(&HEADER.replacen(old, new, 1)).is_empty();
    let harmful = [
        ("#define TB_FULL 12", "#define TB_FULL 13"),
        ("void tb_batch_free(", "void tb_batch_drop("),
        ("uint32_t tb_message_cseq(", "uint64_t tb_message_cseq("),
        ("struct tb_batch *batch);", "struct tb_batch *batch, int more);"),
        ("  uint32_t load;", "  uint32_t new;\n  uint32_t load;"),
        ("} tb_time;", "int32_t more;\n} tb_time;"),
        ("uint64_t handle);", "uint32_t handle);"),
        ("typedef uint32_t tb_role;", "typedef uint8_t tb_role;"),
    ];
    assert_eq!(harmful.into_iter().find(|&change| !breaks(change)), None);
    let harmless =
        [("} tb_facts;", "uint64_t more;\n} tb_facts;"), ("struct tb_batch *batch);", "struct tb_batch *b);")];
    assert_eq!(harmless.into_iter().find(|&change| breaks(change)), None);
}
