//! A host's own user plane.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};

use talkburst::internals::{Hooks, Joined, LegState, MediaHost};

use crate::harness::*;

/// Each leg has an address of its own, whose last byte is its handle.
#[derive(Default)]
struct Gateway {
    legs: Mutex<BTreeMap<u64, Vec<String>>>,
    count: Mutex<u8>,
    limit: u8,
}

impl MediaHost for Gateway {
    fn allocate(&self, _: IpAddr) -> Option<(u64, SocketAddr)> {
        let mut count = self.count.lock().unwrap();
        *count += 1;
        self.legs.lock().unwrap().extend((*count <= self.limit).then(|| ((*count).into(), Vec::new())));
        (*count <= self.limit).then(|| ((*count).into(), ([198, 18, 0, *count], 1000 * u16::from(*count)).into()))
    }

    fn update(&self, leg: &LegState, joined: Joined<'_>, _: &[String]) {
        let joined = match joined {
            Joined::Nothing => "idle".to_owned(),
            Joined::Relay(other, is_client) => format!("{} of {other}", if is_client { "client" } else { "focus" }),
            Joined::Seat(seating) => String::from_utf8_lossy(&seating.participant.address).into_owned(),
        };
        let notice = leg.notice.as_ref().map(|notice| in_words(notice).split(' ').next().unwrap().to_owned());
        let words = [
            Some(joined),
            leg.cues.has_asked.then(|| "asks".to_owned()),
            leg.cues.was_awaited.then(|| "awaited".to_owned()),
            notice,
        ]
        .into_iter()
        .flatten();
        self.legs.lock().unwrap().get_mut(&leg.handle).unwrap().push(words.collect::<Vec<_>>().join(" "));
    }

    fn release(&self, handle: u64) {
        self.legs.lock().unwrap().remove(&handle).unwrap();
    }
}

impl Gateway {
    /// The last word on each leg.
    fn told(&self) -> Vec<String> {
        self.legs.lock().unwrap().values().map(|updates| updates.last().cloned().unwrap_or_default()).collect()
    }
}

fn hosted(keys: &str, limit: u8) -> (Sim, Arc<Gateway>) {
    let gateway = Arc::new(Gateway { limit, ..Gateway::default() });
    let crew = format!("{keys}\n[[group]]\naddress = '{CREW}'\nmembers = {:?}", [CAROL, BOB, DAVE, ERIN]);
    (Sim::hosted(&crew, &Hooks { media: Some(gateway.clone()), ..Hooks::default() }), gateway)
}

#[test]
fn it_learns_of_each_outside_leg_and_its_seat_and_sdp_names_what_it_has_allocated() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let (mut sim, gateway) = hosted(keys, 60);
        let radios = sim.call_crew([CAROL, BOB, DAVE, ERIN].map(Radio::of));
        let mut told = gateway.told();
        told.sort();
        assert_eq!(told, [BOB, &format!("{CAROL} asks"), DAVE, ERIN], "{keys}");
        for radio in &radios {
            let (SocketAddr::V4(voice), floor) =
                (stream_address(&radio.server, "audio"), stream_address(&radio.server, "application"))
            else {
                panic!()
            };
            let handle = voice.ip().octets()[3];
            assert!(gateway.legs.lock().unwrap()[&handle.into()].last().unwrap().starts_with(&radio.user));
            assert_eq!([voice.port(), floor.port()], [0, 2].map(|offset| 1000 * u16::from(handle) + offset));
            assert_eq!(radio.server.matches(&format!(" IN IP4 {}\r\n", voice.ip())).count(), 1);
        }
        assert_eq!(sim.datagrams, []);
        radios[..3].iter().for_each(|radio| sim.send(&radio.request("BYE", 2)));
        assert_eq!(gateway.told().len(), 0);
    }
}

#[test]
fn the_legs_of_a_relay_name_each_other_and_a_pre_established_one_is_given_its_notices() {
    let (mut sim, gateway) = hosted("", 60);
    let mut standby = sim.stand_by(&pre_establishing(CAROL));
    let call = sim.join_over(&mut standby);
    assert_eq!(gateway.told(), ["client of 2 Connect", "focus of 1"]);
    sim.exchange(&call.onward.as_callee("BYE", 1), "200 BYE");
    assert_eq!(gateway.told(), ["idle Disconnect"]);
}

#[test]
fn an_unconfirmed_answer_is_awaited_and_goes_by_invite_also_to_a_pre_established_client() {
    let (mut sim, gateway) = hosted("", 60);
    sim.publish(BOB, AUTOMATIC);
    sim.stand_by(&pre_establishing(BOB));
    let invitation = sim.place(&Radio::of(CAROL).calling(FACTORY).listing(&[BOB]));
    sim.exchange(&Radio::of(BOB).answering(&invitation), "ACK");
    assert_eq!(gateway.told(), ["idle", &format!("{CAROL} asks"), &format!("{BOB} awaited")]);
}

#[test]
fn without_ports_a_call_is_refused_and_nothing_is_kept() {
    for limit in [0, 1] {
        let (mut sim, gateway) = hosted("", limit);
        sim.refusal(&invite(), 503);
        assert_eq!((gateway.told().len(), sim.counter("ports_exhausted")), (0, 1));
    }
}
