//! The opinion of SoX and the Opus tools on sound files.

use std::path::Path;
use std::process::Command;

use crate::shared::present;

pub fn has_players() -> bool {
    ["sox", "opusdec"]
        .into_iter()
        .all(|program| present(program, Command::new(program).arg("--version").output().is_ok()))
}

/// Runs `command` in `folder`, where it must succeed without a warning. Returns its output.
#[track_caller]
pub fn run_in(folder: &Path, command: &str) -> Vec<u8> {
    let mut words = command.split(' ');
    let output = Command::new(words.next().unwrap()).args(words).current_dir(folder).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{command}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// What a player makes of `file`, at the file's own rate.
#[track_caller]
pub fn samples_of(file: &Path) -> Vec<i16> {
    let (folder, name) = (file.parent().unwrap(), file.file_name().unwrap().to_str().unwrap());
    let command = match name.ends_with(".ogg") {
        true => format!("opusdec --quiet --no-dither --rate 48000 {name} -"),
        false => format!("sox {name} -t raw -e signed -b 16 -L -"),
    };
    run_in(folder, &command).chunks(2).map(|pair| i16::from_le_bytes([pair[0], pair[1]])).collect()
}
