//! Starting and stopping.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use talkburst::{Config, Server};

use crate::peers::{Peer, Tcp, Udp};
use crate::served::{Served, TALKBURST, back_ends, write_config};
use crate::sip::{ALICE, Sip};

#[test]
fn without_io_uring_it_says_why_and_serves_on_mio() {
    let directory = tempfile::tempdir().unwrap();
    let (source, launcher) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sockets/deny_io_uring.c"), directory.path().join("deny"));
    assert!(
        Command::new("cc")
            .args(["-Wall", "-Wextra", "-Werror", source, "-o"])
            .arg(&launcher)
            .status()
            .unwrap()
            .success()
    );
    let start = |io: &str| {
        let mut command = Command::new(&launcher);
        command.arg(TALKBURST);
        Served::start_by(command, &format!("sip.listen = 'udp:127.0.0.1:0'\nruntime.io = '{io}'"))
    };
    let served = start("auto").unwrap();
    assert!(
        served.log.contains("using mio: io_uring is forbidden") && served.log.contains("ready: io=mio "),
        "{}",
        served.log
    );
    let peer = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
    peer.send(&peer.options());
    peer.expect("200 OPTIONS");
    assert!(start("uring").err().unwrap().contains("runtime.io is \"uring\", but io_uring is forbidden"));
}

#[test]
fn a_port_is_never_shared_with_another_server_and_is_free_after_a_stop() {
    for (io, transport) in back_ends().into_iter().flat_map(|io| [(io, "udp"), (io, "tcp")]) {
        let directory = tempfile::tempdir().unwrap();
        let start = |address: &str| {
            let keys = format!("sip.listen = '{transport}:{address}'\nruntime = {{ io = '{io}', shards = 2 }}");
            Server::start(Config::load(write_config(directory.path(), &keys)).unwrap())
        };
        // An address of its own, so that no other test takes the port in between.
        let server = start("127.0.5.6:0").unwrap();
        let address = server.listeners()[0].address;
        let _connection = (transport == "tcp").then(|| Tcp::connect(address));
        assert!(
            start(&address.to_string())
                .err()
                .unwrap()
                .to_string()
                .starts_with(&format!("cannot listen on {transport}:{address}"))
        );
        assert!(server.is_running() && server.shards() == 2);
        server.stop().unwrap();
        assert_eq!(start(&address.to_string()).unwrap().listeners()[0].address, address);
    }
}

#[test]
fn a_contact_from_release_0_1_still_resolves_with_its_key_file() {
    const KEY_FILE: &str = "talkburst-secret 1\nAAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8gISIjJCUmJygpKissLS4v\n";
    const CONTACT: &str = "sip:c1.DFjwEQFLQh7CCW1PpuOpwVheUZbnY6ABGB8NITuj8oNIRlhSX75x94BByhI7@127.0.0.1";
    let (data, core) = (tempfile::tempdir().unwrap(), Udp::bind("127.0.0.1:0"));
    fs::write(data.path().join("secret.key"), KEY_FILE).unwrap();
    let served = Served::start(&format!(
        "data_dir = {:?}\nsip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:{}'",
        data.path(),
        core.link().remote
    ));
    let core = core.facing(served.listeners[0]);
    core.send(&Sip::invite(core.link(), ALICE, CONTACT));
    let onward = core.expect("INVITE");
    core.send(&onward.answer().set("Contact", "<sip:session@focus.example.net>"));
    let contact = core.expect("200 INVITE").contact_uri();
    assert_eq!((onward.uri(), contact.split('@').next()), ("sip:session@focus.example.net", CONTACT.split('@').next()));
}

#[test]
fn the_key_file_is_made_once_kept_private_and_never_replaced() {
    let directory = tempfile::tempdir().unwrap();
    let config = Config::load(write_config(directory.path(), "sip.listen = 'udp:127.0.0.1:0'")).unwrap();
    let (start, path) =
        (|| Server::start(config.clone()).map(drop), directory.path().join("talkburst-data/secret.key"));
    start().unwrap();
    let made = fs::read_to_string(&path).unwrap();
    start().unwrap();
    assert_eq!(
        (fs::read_to_string(&path).unwrap(), fs::metadata(&path).unwrap().permissions().mode() & 0o777),
        (made.clone(), 0o600)
    );
    for (text, cause) in [
        (made.replace("secret 1", "secret 2"), "has format version 2"),
        (made[..40].to_owned(), "damaged"),
        (String::new(), "damaged"),
    ] {
        fs::write(&path, &text).unwrap();
        assert!(start().unwrap_err().to_string().starts_with(&format!("{}: {cause}", path.display())));
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
}

#[test]
fn starting_and_stopping_never_interrupts_the_callers_own_system_calls() {
    let (directory, silent) = (tempfile::tempdir().unwrap(), Udp::bind("127.0.0.1:0"));
    let config = Config::load(write_config(directory.path(), "sip.listen = 'udp:127.0.0.1:0'")).unwrap();
    silent.0.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    for _ in 0..3 {
        Server::start(config.clone()).unwrap().stop().unwrap();
        assert_eq!(silent.0.recv(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    }
}
