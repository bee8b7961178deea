//! Settings and registrations across kills, a full disk and damage.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use talkburst::internals::Random;
use talkburst::{Config, Server};

use crate::peers::{Peer, Udp, wait_until};
use crate::served::{Served, TALKBURST};
use crate::sip::{BOB, Sip};
use crate::sipp::free_port;

const BARRED: &str = "<isb-settings><incoming-session-barring active='true'/></isb-settings>";

fn keys(data: &Path, port: u16, shards: usize) -> String {
    format!(
        "data_dir = {data:?}\nsip.listen = 'udp:127.0.5.7:{port}'\nruntime.shards = {shards}\nmedia = {{ address = '127.0.5.7', max_ports = 32 }}"
    )
}

fn facing(served: &Served) -> Udp {
    Udp::bind("127.0.0.1:0").facing(served.listeners[0])
}

fn user(number: usize) -> String {
    format!("sip:user{number}@poc.example.com")
}

/// A refresh succeeds only if the server still has the publication with that tag.
fn refresh(core: &Udp, user: &str, tag: &str) -> Sip {
    Sip::initial(core.link(), "PUBLISH", user, user).set("Event", "poc-settings").set("SIP-If-Match", tag)
}

fn status_of(core: &Udp, request: &Sip) -> Sip {
    core.send(request);
    std::iter::repeat_with(|| core.next())
        .find(|sent| sent.transaction() == request.transaction() && sent.uri() != "100")
        .unwrap()
}

#[test]
fn fifty_kills_during_a_stream_of_publish_lose_no_setting_that_was_acknowledged() {
    const IN_FLIGHT: usize = 24;
    let (data, port, mut random) = (tempfile::tempdir().unwrap(), free_port(), Random::new(1, 0));
    let (mut tags, mut sent, mut unanswered) = (HashMap::new(), 0, 0);
    for kill in 0..50 {
        // On the same port and at once, and with another number of shards.
        let served = Served::start(&keys(data.path(), port, 1 + kill % 3));
        let (core, before) = (facing(&served), tags.len());
        let mut note = |ok: Sip| {
            assert_eq!(ok.label(), "200 PUBLISH");
            tags.insert(ok.get("From").split(['<', '>']).nth(1).unwrap().to_owned(), ok.get("SIP-ETag"));
        };
        let count = IN_FLIGHT + 1 + random.below(60) as usize;
        for number in 0..count {
            (number >= IN_FLIGHT).then(|| note(core.next()));
            core.send(&Sip::publish(core.link(), &user(sent + number), "handset", BARRED));
        }
        std::thread::sleep(Duration::from_micros(random.below(8000)));
        drop(served);
        core.0.set_nonblocking(true).unwrap();
        while core.0.peek(&mut [0]).is_ok() {
            note(core.next());
        }
        (sent, unanswered) = (sent + count, unanswered + count - (tags.len() - before));
    }
    let served = Served::start(&keys(data.path(), port, 2));
    let core = facing(&served);
    for batch in tags.iter().collect::<Vec<_>>().chunks(IN_FLIGHT) {
        batch.iter().for_each(|(user, tag)| core.send(&refresh(&core, user, tag)));
        batch.iter().for_each(|_| assert_eq!(core.next().label(), "200 PUBLISH"));
    }
    println!("{} acknowledged and kept, {unanswered} cut off by a kill", tags.len());
    assert!(unanswered > 0, "no kill came in mid-stream");
}

#[test]
fn a_full_disk_gets_500_and_a_log_line_and_service_resumes_when_there_is_room() {
    let (data, port) = (tempfile::tempdir().unwrap(), free_port());
    let mut served = Served::start(&keys(data.path(), port, 2));
    let (core, publish) =
        (facing(&served), |core: &Udp, number| Sip::publish(core.link(), &user(number), "handset", BARRED));
    let kept = status_of(&core, &publish(&core, 0)).get("SIP-ETag");
    served.limit("--fsize=4096:");
    assert!(status_of(&core, &publish(&core, 0)).get("Warning").contains("cannot write to its store"));
    assert!(served.await_line("get 500").ends_with("state.redb: File too large (os error 27)"));
    served.limit("--fsize=unlimited:");
    wait_until(|| status_of(&core, &publish(&core, 1)).uri() == "200");
    served.await_line("can be written again");
    drop(served);
    let served = Served::start(&keys(data.path(), port, 2));
    let core = facing(&served);
    assert_eq!(status_of(&core, &refresh(&core, &user(0), &kept)).uri(), "200");
}

#[test]
fn a_damaged_store_stops_the_start_unless_nothing_is_lost() {
    for is_killed in [true, false] {
        let data = tempfile::tempdir().unwrap();
        let (file, keys) = (data.path().join("state.redb"), keys(data.path(), 0, 1));
        let served = Served::start(&keys);
        let core = facing(&served);
        let tags: Vec<_> = (0..3)
            .map(|number| status_of(&core, &Sip::publish(core.link(), &user(number), "handset", "")).get("SIP-ETag"))
            .collect();
        if is_killed {
            drop(served)
        } else {
            drop(served.stop())
        }

        let whole = fs::read(&file).unwrap();
        let used =
            (0..whole.len()).step_by(4096).filter(|&page| whole[page..page + 64] != [0; 64]).map(|page| page + 40);
        let records = (0..whole.len()).filter(|&at| whole[at..].starts_with(b"sip:user2"));
        let flip = |at: usize| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
        let cut = [0, 100, whole.len() / 2].map(|len| whole[..len].to_vec());
        let mut refusals = 0;
        for damaged in used.chain(records).chain([0, 80, 210]).map(flip).chain(cut) {
            fs::write(&file, damaged).unwrap();
            match Served::start_by(Command::new(TALKBURST), &keys) {
                Err(log) => {
                    refusals += usize::from(log.contains("state.redb: damaged") && file.exists() || panic!("{log}"))
                }
                Ok(served) => {
                    let core = facing(&served);
                    (0..3).for_each(|number| {
                        assert_eq!(status_of(&core, &refresh(&core, &user(number), &tags[number])).uri(), "200")
                    });
                }
            }
        }
        assert!(refusals >= 5);
    }
}

#[test]
fn a_second_server_or_a_newer_format_is_refused_by_name() {
    let data = tempfile::tempdir().unwrap();
    let start = || {
        Server::start(
            Config::parse(format!("domain = 'a'\n{}", keys(data.path(), 0, 1)).as_bytes(), "".as_ref()).unwrap(),
        )
    };
    let first = start().unwrap();
    assert!(
        start()
            .err()
            .unwrap()
            .to_string()
            .ends_with("state.redb: another server has it open: give each its own data_dir")
    );
    drop(first);
    let database = redb::Database::open(data.path().join("state.redb")).unwrap();
    let change = database.begin_write().unwrap();
    change.open_table(redb::TableDefinition::<&str, u32>::new("format")).unwrap().insert("talkburst-state", 2).unwrap();
    change.commit().map(|()| drop(database)).unwrap();
    assert!(start().err().unwrap().to_string().ends_with("has format version 2, and this release reads version 1"));
}

/// The file has Bob's automatic answer mode under the tag below, and a contact at 127.0.5.8:5070, both for decades.
#[test]
fn a_store_of_format_1_still_opens_whole() {
    let (data, handset) = (tempfile::tempdir().unwrap(), Udp::bind("127.0.5.8:5070"));
    let file = Command::new("gzip")
        .args(["-dc", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sockets/state-1.redb.gz")])
        .output()
        .unwrap();
    fs::write(data.path().join("state.redb"), file.stdout).unwrap();
    let served = Served::start_with(&format!(
        "domain = 'poc.example.com'\nsip.trusted = '127.0.0.1'\nuser = {{ address = '{BOB}', auto_answer_from = '*' }}\n{}",
        keys(data.path(), 0, 2)
    ));
    let core = facing(&served);
    core.send(
        &Sip::invite(core.link(), "sip:g@other.example.net", BOB)
            .set("Contact", "<sip:s@127.0.0.1;session=1-1>;isfocus"),
    );
    let invitation = handset.expect("INVITE");
    assert_eq!((invitation.uri(), invitation.get("Answer-Mode").as_str()), ("sip:bob@127.0.5.8:5070", "Auto"));
    assert_eq!(status_of(&core, &refresh(&core, BOB, "0c9eae8406de0053")).uri(), "200");
}
