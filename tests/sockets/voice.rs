//! Floor control and voice through the media sockets.

use std::net::UdpSocket;
use std::process::Command;

use crate::peers::Peer;
use crate::served::{Served, TALKBURST, back_ends};
use crate::sip::Sip;
use crate::talker::Talker;
use crate::user_plane::*;

const LOUNGE: &str = "sip:lounge@poc.example.com";

#[test]
fn each_talker_is_heard_by_the_others_across_shards_and_address_families() {
    for io in back_ends() {
        let served = Served::start(&format!(
            "sip.listen = ['udp:127.0.0.1:0', 'udp:[::1]:0']\nruntime = {{ io = '{io}', shards = 3 }}\n\
             group = {{ address = '{LOUNGE}', type = 'chat', open_to = '*' }}"
        ));
        let join = |number: usize| {
            let user = format!("sip:user{number}@poc.example.com");
            Talker::call(served.listeners[number % 2], |sip| Sip::invite(sip.link(), &user, LOUNGE))
        };
        let mut talkers: Vec<Talker> = (0..6).map(join).collect();
        talkers.iter().for_each(|talker| talker.expect("Idle"));
        for number in 0..talkers.len() {
            let mut talker = talkers.remove(0);
            talker.signal(REQUEST, &[]);
            talker.expect("Granted");
            (0..20).for_each(|packet| talker.say(&[packet; 160]));
            talker.signal(RELEASE, &[0, 20, 0, 0]);
            for listener in &talkers {
                listener.expect(&format!("Taken sip:user{number}@"));
                (0..20).for_each(|packet| assert_eq!(listener.hear(), [packet; 160]));
                listener.expect("Idle");
            }
            talkers.push(talker);
        }
        let counter = served.stop();
        assert_eq!(["media_received", "media_stray", "media_lost"].map(counter), [6 * 22, 0, 0]);
    }
}

#[test]
fn ports_that_are_in_use_are_passed_over_and_too_few_are_an_error() {
    // No other test has this host, or these ports on every host.
    let keys = |shards| {
        format!(
            "sip.listen = 'udp:127.0.0.1:0'\nmedia.address = '127.0.0.77'\nmedia.ports = '19000-19063'\nruntime.shards = {shards}"
        )
    };
    let _taken = UdpSocket::bind("127.0.0.77:19003").unwrap();
    drop(Served::start(&keys(7)));
    let error = Served::start_by(Command::new(TALKBURST), &keys(8)).err().unwrap();
    assert!(error.starts_with("too few media ports are free on 127.0.0.77"), "{error}");
}
