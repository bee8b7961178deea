//! What a PoC Box on its own leaves on the disk.

use std::fs;
use std::path::{Path, PathBuf};

use crate::peers::{Peer, Udp};
use crate::served::{Served, back_ends};
use crate::sip::{ALICE, Sip};

pub fn messages_in(data: &Path, user: &str) -> Vec<PathBuf> {
    let mut messages: Vec<_> =
        fs::read_dir(data.join("box").join(user)).unwrap().map(|entry| entry.unwrap().path()).collect();
    messages.sort();
    messages
}

/// Makes a 1-1 call to the box of `user`, which must get `status`.
pub fn call(caller: &Udp, user: &str, status: u16) {
    let invite = Sip::invite(caller.link(), ALICE, user)
        .set("Contact", format!("<sip:s@{};session=1-1>;isfocus", caller.link().remote));
    let invite = invite.set("Subject", "crane\r\n 4").part("Content-Type: image/png\n\n###");
    caller.send(&invite);
    let answer = caller.expect(&format!("{status} INVITE"));
    caller.send(&if status == 200 { answer.as_caller("ACK", 1) } else { invite.ack_of(&answer) });
}

#[test]
fn an_answered_invitation_is_on_the_disk_and_a_full_box_stays_full_after_a_restart() {
    const VERA: &str = "sip:vera@poc.example.com";
    for io in back_ends() {
        let data = tempfile::tempdir().unwrap();
        let keys = format!(
            "data_dir = {:?}\nsip.listen = 'udp:127.0.0.1:0'\nruntime = {{ io = '{io}', shards = 2 }}\ncontent.media_types = 'image/*'\n\
             user.poc_box = 'network'\npoc_box = {{ role = 'network', max_messages = 2, max_total_messages = 5 }}",
            data.path()
        );
        let served = Served::start(&keys);
        let caller = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
        [200, 200, 486].into_iter().for_each(|status| call(&caller, VERA, status));
        let messages = messages_in(data.path(), VERA);
        let text = fs::read_to_string(messages[0].join("invitation")).unwrap();
        let time = text.lines().nth(2).unwrap();
        let expected = format!(
            "talkburst-invitation 1\nuser: {VERA}\n{time}\nsession: sip:s@{};session=1-1\ntype: 1-1\ninviter: <{ALICE}>\n\
             subject: crane   4\nmedia-1: image/png\n",
            caller.link().remote
        );
        assert_eq!(
            (messages.len(), &text, fs::read(messages[0].join("media-1")).unwrap()),
            (2, &expected, b"###".to_vec())
        );
        assert!(messages[0].ends_with(time["time: ".len()..].replace(['-', ':'], "") + "-1"));

        for user in ["sip:../../x@poc.example.com".to_owned(), format!("sip:{}@poc.example.com", "/".repeat(200))] {
            call(&caller, &user, 200);
        }
        assert_eq!(
            [data.path().to_owned(), data.path().join("box")].map(|folder| fs::read_dir(folder).unwrap().count()),
            [3, 3]
        );
        assert_eq!(served.stop()("not_stored"), 1);

        let served = Served::start(&keys);
        let caller = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
        call(&caller, VERA, 486);
        fs::remove_dir_all(&messages[0]).unwrap();
        call(&caller, VERA, 200);
        call(&caller, "sip:one-too-many@poc.example.com", 486);
    }
}
