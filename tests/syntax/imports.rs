//! The files of one folder of `src` import each other in one direction only.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// For each file, those beside it that it names after `use super::`.
fn collect(folder: &Path, imports: &mut BTreeMap<PathBuf, Vec<PathBuf>>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            collect(&path, imports);
        } else if !path.ends_with("mod.rs") {
            let text = fs::read_to_string(&path).unwrap();
            let names = text.lines().filter_map(|line| line.strip_prefix("use super::")?.split([':', ';']).next());
            imports.insert(path, names.map(|name| folder.join(format!("{name}.rs"))).collect());
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut imports = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &mut imports);
    assert!(imports.values().flatten().filter(|file| imports.contains_key(*file)).count() > 500);
    let is_a_leaf = |used: &[PathBuf], left: &BTreeMap<_, _>| used.iter().all(|file| !left.contains_key(file));
    while let Some(leaf) = imports.iter().find(|(_, used)| is_a_leaf(used, &imports)).map(|(file, _)| file.clone()) {
        imports.remove(&leaf);
    }
    assert!(imports.is_empty(), "these are in a circle, or import one: {:?}", imports.keys());
}
