//! The sound that a PoC Box leaves on the disk, whatever ends the recording, and `talkburst box`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::box_files::messages_in;
use crate::peers::{Peer, wait_until};
use crate::served::{Served, TALKBURST, write_config};
use crate::sip::{ALICE, BOB, Sip};
use crate::sound::{has_players, samples_of};
use crate::talker::Talker;

const VERA: &str = "sip:vera@poc.example.com";
const HEADER_BYTES: usize = 58;

fn keys(data: &Path, more: &str) -> String {
    format!(
        "data_dir = {data:?}\nsip.listen = 'udp:127.0.0.1:0'\nuser.poc_box = 'network'\npoc_box.role = 'network'\n{more}"
    )
}

/// A Controlling Function that has called the box of `user`, and said that Alice talks.
fn call(served: &Served, user: &str) -> Talker {
    let focus = Talker::call(served.listeners[0], |sip| {
        let contact = format!("<sip:s@{};session=1-1>;isfocus", sip.link().remote);
        Sip::invite(sip.link(), ALICE, user).set("Contact", contact).set("Subject", "crane 4")
    });
    announce(&focus, ALICE);
    focus
}

/// The box's Ack shows that it has the Taken before any voice, which goes to another port.
fn announce(focus: &Talker, talker: &str) {
    focus.signal(18, &[&[0, 0, 0, 1, 1, talker.len() as u8], talker.as_bytes(), b"\x02\x02Al"].concat());
    focus.expect("Subtype 7");
}

/// Says `packets` of sound, and waits until the file of the `burst` has all but those that are held for reordering.
fn talk(focus: &mut Talker, (data, user, burst): (&Path, &str, u8), packets: usize) -> PathBuf {
    (0..packets).for_each(|_| focus.say(&[0x90; 160]));
    let file = messages_in(data, user).pop().unwrap().join(format!("burst-{burst}.wav"));
    wait_until(|| fs::metadata(&file).is_ok_and(|file| file.len() as usize >= HEADER_BYTES + (packets - 3) * 160));
    file
}

#[track_caller]
fn assert_plays(file: &Path, packets: std::ops::RangeInclusive<usize>) {
    if has_players() {
        let samples = samples_of(file);
        assert!(
            packets.contains(&(samples.len() / 160)) && samples.len().is_multiple_of(160),
            "{} samples",
            samples.len()
        );
        assert!(samples.iter().all(|&sample| sample == 15_996));
    }
}

#[test]
fn a_kill_leaves_what_was_recorded_playable() {
    let data = tempfile::tempdir().unwrap();
    let served = Served::start(&keys(data.path(), ""));
    let file = talk(&mut call(&served, VERA), (data.path(), VERA, 1), 50);
    drop(served);
    assert_plays(&file, 46..=47);
}

#[test]
fn at_a_full_disk_or_a_full_box_the_box_leaves_and_its_file_plays() {
    for more in ["", "poc_box.max_bytes = 16600", "poc_box.max_total_bytes = 16600"] {
        let data = tempfile::tempdir().unwrap();
        let served = Served::start(&keys(data.path(), more));
        if more.is_empty() {
            // Past this a write is cut short and then fails, as on a full disk.
            served.limit("--fsize=4096:");
        }
        let mut focus = call(&served, VERA);
        let file = talk(&mut focus, (data.path(), VERA, 1), 20);
        (0..30).for_each(|_| focus.say(&[0x90; 160]));
        focus.sip.expect("BYE");
        if !more.is_empty() {
            crate::box_files::call(&focus.sip, VERA, 486);
        }
        assert_eq!(served.stop()("not_recorded"), 1);
        assert_plays(&file, 24..=30);
    }
}

#[test]
fn a_talker_whose_clock_races_cannot_leave_more_than_the_length_limit_and_a_minute() {
    let data = tempfile::tempdir().unwrap();
    let served = Served::start(&keys(data.path(), "poc_box.max_duration = 20"));
    let mut focus = call(&served, VERA);
    let file = talk(&mut focus, (data.path(), VERA, 1), 5);
    for _ in 0..60 {
        focus.sequence += 99;
        focus.say(&[0x90; 160]);
    }
    focus.sip.expect("BYE");
    assert_eq!(served.stop()("not_recorded"), 1);
    assert!((80..90).contains(&(fs::metadata(file).unwrap().len() / 8000)));
}

#[test]
fn the_command_lists_exports_and_deletes_beside_a_running_server() {
    let directory = tempfile::tempdir().unwrap();
    let (data, copies) = (directory.path().join("data"), directory.path().join("copies"));
    let (served, config) = (Served::start(&keys(&data, "")), write_config(directory.path(), &keys(&data, "")));
    let run = |arguments: &[&str]| {
        let output = Command::new(TALKBURST).arg("box").args(arguments).arg("--config").arg(&config).output().unwrap();
        (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert_eq!(run(&["list"]), (true, String::new()));
    let odd = "sip:a/b@poc.example.com";
    let (mut focus, _) = (call(&served, VERA), call(&served, odd));
    talk(&mut focus, (&data, VERA, 1), 10);
    announce(&focus, BOB);
    talk(&mut focus, (&data, VERA, 2), 10);

    let listed: Value = serde_json::from_str(&run(&["list", VERA, "--json"]).1).unwrap();
    assert_eq!(run(&["list", &VERA["sip:".len()..]]), run(&["list", VERA]));
    let (id, burst) = (listed[0]["id"].as_str().unwrap(), &listed[0]["bursts"][1]);
    assert_eq!((listed.as_array().unwrap().len(), &listed[0]["subject"]), (1, &json!("crane 4")));
    assert_eq!(*burst, json!({"time": burst["time"], "talker": BOB, "name": "Al", "sound": "burst-2.wav"}));
    let line = format!("  burst-2.wav: {} {BOB} Al\n", burst["time"].as_str().unwrap());
    assert!(matches!(run(&["list", id]), (true, text) if text.starts_with(id) && text.ends_with(&line)));

    assert!(run(&["export", id, "--to", copies.to_str().unwrap()]).0);
    assert!(!run(&["export", "--to", data.join("box").to_str().unwrap()]).0);
    [&copies, &data.join("box")].into_iter().for_each(|root| assert_plays(&root.join(id).join("burst-1.wav"), 10..=10));

    for stranger in ["sip:nobody@poc.example.com", "..", &format!("{VERA}/../.."), ""] {
        assert!(matches!(run(&["delete", id, stranger]), (false, text) if text.contains("no such message")));
    }
    fs::write(data.join("box").join(id).join("burst-1"), "talkburst-burst 2\n").unwrap();
    assert!(
        matches!(run(&["list"]), (false, text) if text.contains("sip:a%2Fb@") && text.contains("first line is not"))
    );
    assert!(run(&["delete", id, odd]).0);
    assert_eq!(run(&["list", "--json"]), (true, "[]\n".to_owned()));
}
