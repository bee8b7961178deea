//! Seeded runs in which clients fight for the floor over a network that loses, repeats and reorders.

use std::collections::BTreeMap;

use talkburst::internals::Random;

use crate::harness::*;

const MEMBERS: [&str; 5] = [CAROL, BOB, DAVE, ERIN, FRED];
const TICK: u64 = 20;
const KEYS: &str = "floor.max_talk = 3\nfloor.grace = 1\nfloor.end_of_media = 2\nfloor.retry_after = 1\n\
    floor.preemptive_priority = 'sip:erin@other.example.net'\nfloor.high_priority = 'sip:bob@poc.example.com'";
/// Silence before the first packet, the talk time, and the grace.
const LONGEST_BURST: u64 = 6 * SECOND;

/// A datagram on its way: whose it is, whether it is voice, and its bytes.
enum Flight {
    Up(usize, bool, Vec<u8>),
    Down(usize, String),
}

struct World {
    sim: Sim,
    radios: [Radio; 5],
    /// Whether each client believes that it may talk.
    is_talking: [bool; 5],
    /// By the time of arrival.
    flights: BTreeMap<(u64, u32), Flight>,
    random: Random,
    /// Whom the server has last granted the floor and not told otherwise, and since when.
    holder: Option<(usize, u64)>,
    grants: u32,
}

impl World {
    fn launch(&mut self, flight: impl Fn() -> Flight) {
        for _ in 0..[0, 0, 1, 1, 1, 1, 1, 1, 2, 3][self.random.below(10) as usize] {
            let longest = if self.random.below(10) == 0 { 3000 } else { 60 };
            self.flights.insert((self.sim.now + self.random.below(longest), unique()), flight());
        }
    }

    /// A client goes on talking until it is told to stop, and sometimes when it was never told to start.
    fn act(&mut self, client: usize) {
        let (radio, is_talking) = (&mut self.radios[client], &mut self.is_talking[client]);
        let [high, low] = radio.sequence.to_be_bytes();
        let message = match self.random.below(300) {
            0..4 => Some((REQUEST, vec![102, 2, 0, 1 + self.random.below(3) as u8])),
            4 => Some((RELEASE, AT_ONCE.into())),
            5 => Some((RELEASE, vec![high, low, 0, 0])),
            _ => None,
        };
        *is_talking &= message.as_ref().is_none_or(|(subtype, _)| *subtype != RELEASE);
        let voice = (*is_talking || self.random.below(50) == 0).then(|| (true, radio.next_packet(b"word")));
        let message = message.map(|(subtype, data)| (false, floor_message(subtype, radio.ssrc, &data)));
        for (is_voice, bytes) in voice.into_iter().chain(message) {
            self.launch(|| Flight::Up(client, is_voice, bytes.clone()));
        }
    }

    fn tick(&mut self) {
        self.sim.wait(TICK);
        self.watch();
        while let Some(entry) = self.flights.first_entry().filter(|entry| entry.key().0 <= self.sim.now) {
            match entry.remove() {
                Flight::Up(client, is_voice, bytes) => {
                    let (radio, (offset, kind)) =
                        (&self.radios[client], if is_voice { (0, "audio") } else { (2, "application") });
                    self.sim.send_media(radio.port(offset), stream_address(&radio.server, kind), &bytes);
                    self.watch();
                }
                Flight::Down(client, words) if !words.starts_with("Queued") => {
                    self.is_talking[client] = words.starts_with("Granted")
                }
                Flight::Down(..) => {}
            }
        }
    }

    /// Judges what the server has sent for one event.
    fn watch(&mut self) {
        let (before, now) = (self.holder.map(|(client, _)| client), self.sim.now);
        let mut granted = Vec::new();
        for (_, _, to, bytes) in std::mem::take(&mut self.sim.datagrams) {
            let Some(client) = self.radios.iter().position(|radio| radio.port(2) == to) else {
                let holder = &self.radios[before.expect("voice passed while the floor was idle")];
                assert!(bytes[8..12] == holder.ssrc.to_be_bytes() && to != holder.address, "another was heard");
                continue;
            };
            let words = in_words(&bytes);
            granted.extend(words.starts_with("Granted").then_some(client));
            self.holder.take_if(|(holder, _)| *holder == client && (words == "Idle" || words.starts_with("Taken")));
            self.launch(|| Flight::Down(client, words.clone()));
        }
        for client in granted {
            self.grants += u32::from(self.holder.is_none());
            assert_eq!(self.holder.get_or_insert((client, now)).0, client, "two hold the floor");
        }
        assert!(self.holder.is_none_or(|(_, since)| now - since <= LONGEST_BURST + TICK), "the floor stays taken");
    }
}

#[test]
fn there_are_never_two_holders_and_the_floor_always_comes_free() {
    let seeds = std::env::var("TALKBURST_SEEDS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mode = ["b2bua", "proxy"][seed as usize % 2];
        let mut sim = Sim::with_crew(&format!("{KEYS}\nparticipating.mode = '{mode}'"), &MEMBERS, "");
        let terms = |user| if user == FRED { "queuing=0" } else { ALL_TERMS };
        let radios = sim.chat(MEMBERS.map(|user| Radio::of(user).with_terms(terms(user))));
        let (random, (is_talking, flights, holder, grants)) = (Random::new(seed, 0), Default::default());
        let mut world = World { sim, radios, is_talking, flights, random, holder, grants };
        while world.sim.now < 40 * SECOND {
            (0..MEMBERS.len()).for_each(|client| world.act(client));
            world.tick();
        }
        // Every client vanishes, with whatever it holds or waits for.
        (0..20 * SECOND / TICK).for_each(|_| world.tick());
        assert!(world.holder.is_none() && world.grants >= 8, "seed {seed}: {} grants", world.grants);
        world.sim.press(&world.radios[0]);
        world.sim.assert_told([&world.radios[0]], ["Granted 3 s of 5"]);
    }
}
