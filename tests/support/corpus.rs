//! The messages of RFC 4475 and RFC 5118 with their verdicts, and messages from the field.

use std::fs;

use crate::shared::shared;

pub struct Case {
    pub name: String,
    pub bytes: Vec<u8>,
    /// `accept`, `reject` or `either`.
    pub verdict: String,
    /// `-`, `drop`, `error`, or status codes with `/` between them.
    pub status: String,
}

/// Empty if the corpus is absent.
pub fn torture() -> Vec<Case> {
    let mut cases = Vec::new();
    for directory in ["corpus/rfc4475", "corpus/rfc5118"].into_iter().filter_map(shared) {
        for row in fs::read_to_string(directory.join("expected.tsv")).unwrap().lines().skip(1) {
            let [name, verdict, status, _note] =
                row.split('\t').map(String::from).collect::<Vec<_>>().try_into().unwrap();
            cases.push(Case { bytes: fs::read(directory.join(&name)).unwrap(), name, verdict, status });
        }
    }
    assert!(matches!(cases.len(), 0 | 61), "{} cases", cases.len());
    cases
}

/// Empty if the corpus is absent.
pub fn field() -> Vec<(String, Vec<u8>)> {
    let files = shared("corpus/field").into_iter().flat_map(|directory| fs::read_dir(directory).unwrap());
    let paths = files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "sip"));
    let mut messages: Vec<_> =
        paths.map(|path| (path.file_name().unwrap().display().to_string(), fs::read(&path).unwrap())).collect();
    messages.sort();
    assert!(matches!(messages.len(), 0 | 60), "{} messages", messages.len());
    messages
}
