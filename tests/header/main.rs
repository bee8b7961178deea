//! `include/talkburst.h` is what cbindgen makes of `src/ffi`. To renew it: `UPDATE_HEADER=1 cargo test --test header`.

mod record;

use std::fs;
use std::path::Path;

#[test]
fn the_committed_header_is_the_generated_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("src/ffi/cbindgen.toml")).unwrap();
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(root.join("src/ffi/mod.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let path = root.join("include/talkburst.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(fs::read(path).unwrap() == generated, "the header is stale: run with UPDATE_HEADER=1");
}

#[test]
fn the_header_has_the_version_of_the_package() {
    let parts = env!("CARGO_PKG_VERSION").split('.').map(|part| part.parse::<u32>().unwrap());
    let version = parts.fold(0, |version, part| version * 1000 + part);
    assert!(include_str!("../../include/talkburst.h").contains(&format!("#define TB_VERSION {version}\n")));
}

#[test]
fn every_function_says_which_threads_may_call_it() {
    let header = include_str!("../../include/talkburst.h").split_once("extern \"C\" {").unwrap().1;
    let functions: Vec<&str> = header.split("\n\n").filter(|entry| entry.ends_with(");")).collect();
    assert!(functions.len() > 70);
    assert_eq!(functions.into_iter().find(|entry| !entry.contains("Threads:")), None);
}
