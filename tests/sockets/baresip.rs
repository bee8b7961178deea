//! The walk-through of `docs/softphones.md`: two of Debian's baresip, and a PoC Box.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::box_files::messages_in;
use crate::peers::wait_until;
use crate::served::{Running, Served};
use crate::shared::present;
use crate::sound::{has_players, run_in, samples_of};

struct Phone {
    child: Running,
    folder: PathBuf,
}

impl Phone {
    /// Returns once it has registered.
    fn start(name: &str, directory: &Path, served: &Served) -> Phone {
        let folder = directory.join(name);
        fs::create_dir(&folder).unwrap();
        for file in ["config", "accounts"] {
            let text = example(&format!("{name}/{file}")).replace("127.0.0.1:5060", &served.listeners[0].to_string());
            fs::write(folder.join(file), text).unwrap();
        }
        let (mut baresip, log) = (Command::new("baresip"), File::create(folder.join("log")).unwrap());
        baresip.args(["-t", "60", "-f", name]).current_dir(directory).stdin(Stdio::piped());
        let child = Running(baresip.stderr(log.try_clone().unwrap()).stdout(log).spawn().unwrap());
        let phone = Phone { child, folder };
        phone.wait_for("200 OK");
        phone
    }

    fn type_in(&mut self, keys: &str) {
        self.child.0.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
    }

    fn wait_for(&self, text: &str) {
        wait_until(|| String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap()).contains(text));
    }

    /// Quits, and returns what it has heard.
    fn recording(mut self) -> Vec<i16> {
        self.type_in("q");
        self.child.0.wait().unwrap();
        let mut files = fs::read_dir(&self.folder).unwrap().map(|entry| entry.unwrap().path());
        samples_of(&files.find(|file| file.to_string_lossy().ends_with("-dec.wav")).unwrap())
    }
}

fn example(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/softphones").join(name)).unwrap()
}

/// Where each 20 ms of `recording` stands in `source`, if it is exactly there.
fn places_in(source: &[i16], recording: &[i16]) -> Vec<usize> {
    recording.chunks(160).filter_map(|frame| source.chunks(160).position(|own| own == frame)).collect()
}

#[test]
fn a_phone_takes_the_floor_with_its_key_and_another_and_a_box_record_its_sound() {
    if !(has_players() && present("baresip", Command::new("baresip").arg("-h").output().is_ok())) {
        return;
    }
    let directory = tempfile::tempdir().unwrap();
    let (directory, data) = (directory.path(), directory.path().join("data"));
    // No two frames of noise are alike, and once through G.711 it passes unchanged.
    run_in(directory, "sox -R -r 8000 -n -e u-law coded.wav synth 60 whitenoise vol 0.3");
    run_in(directory, "sox coded.wav -e signed -b 16 voice.wav");
    let served =
        Served::start_with(&format!("data_dir = {data:?}\n{}", example("talkburst.toml").replace(":5060", ":0")));
    let [mut ann, ben] = ["ann", "ben"].map(|name| Phone::start(name, directory, &served));

    ann.type_in("/dial sip:crew@poc.example.com\n");
    [&ann, &ben].into_iter().for_each(|phone| phone.wait_for("Call established"));
    ann.type_in("*");
    let burst = || Some(messages_in(&data, "sip:vera@poc.example.com").pop()?.join("burst-1.wav"));
    wait_until(|| burst().and_then(|file| fs::metadata(file).ok()).is_some_and(|file| file.len() > 2 * 8000));
    ann.type_in("*");
    let (of_ann, of_ben) = (ann.recording(), ben.recording());
    assert_eq!(served.stop()("not_recorded"), 0);

    let source = samples_of(&directory.join("voice.wav"));
    for recording in [samples_of(&burst().unwrap()), of_ben] {
        let places = places_in(&source, &recording);
        assert!(places.len() >= 50 && places.is_sorted(), "{places:?} of {} samples", recording.len());
    }
    // Ben's microphone was open all the time, and he never had the floor.
    assert!(of_ann.iter().all(|&sample| sample == 0));
    assert!(
        fs::read_to_string(burst().unwrap().with_extension("")).unwrap().contains("talker: sip:ann@poc.example.com\n")
    );
}
