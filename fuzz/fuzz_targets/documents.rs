//! The input is read as each XML document, and as a configuration. A refusal must say why.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use talkburst::Config;
use talkburst::internals::{Author, Record, client_settings, recipients};

static CONFIG: LazyLock<Config> = LazyLock::new(|| Config::parse(b"domain = 'a'", Path::new("")).unwrap());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    assert!(recipients(data).unwrap_or_default().len() <= data.len());
    _ = client_settings(data, &Default::default(), Default::default());
    let errors = [
        Record::user(b"", &CONFIG).unwrap().set_policy(Author::User, data).err(),
        Record::group_document(data).err(),
        Config::parse(data, Path::new("")).err(),
    ];
    errors.into_iter().flatten().for_each(|error| assert!(!error.mistakes().is_empty()));
});
