//! Session events, and ending a session by its number.

use std::sync::{Arc, Mutex};

use talkburst::internals::{EventHost, Hooks, SessionEvent};

use crate::harness::*;

#[derive(Default)]
struct Ledger(Mutex<Vec<(String, u64, String)>>);

impl EventHost for Ledger {
    fn on_event(&self, SessionEvent { milestone, role, session, user, request }: &SessionEvent, now: u64, _: i64) {
        let text =
            |bytes: &Option<Box<[u8]>>| String::from_utf8_lossy(bytes.as_deref().unwrap_or_default()).into_owned();
        let (user, request) = (text(user), text(request));
        let words = [user.trim_start_matches("sip:").split('@').next().unwrap(), request.split(' ').next().unwrap()];
        let entry = format!("{milestone:?} {} {}", words.join(" "), now / SECOND);
        self.0.lock().unwrap().push((
            format!("{role:?}"),
            *session,
            entry.split_whitespace().collect::<Vec<_>>().join(" "),
        ));
    }
}

impl Ledger {
    fn of(&self, role: &str) -> String {
        let entries = self.0.lock().unwrap();
        entries.iter().filter(|(own, ..)| own == role).map(|(.., entry)| entry.as_str()).collect::<Vec<_>>().join(", ")
    }

    fn end(&self, sim: &mut Sim, role: &str) -> bool {
        let session = self.0.lock().unwrap().iter().find(|(own, ..)| own == role).unwrap().1;
        let has_ended = sim.engines[(session >> 56) as usize].end_session(session);
        sim.settle();
        has_ended
    }
}

fn charging(keys: &str) -> (Sim, Arc<Ledger>) {
    let ledger = Arc::new(Ledger::default());
    (Sim::hosted(keys, &Hooks { events: vec![ledger.clone()], ..Hooks::default() }), ledger)
}

/// Carol calls Bob, who answers after a second.
fn talking(keys: &str) -> (Sim, Arc<Ledger>, [Sip; 2]) {
    let (mut sim, ledger) = charging(keys);
    sim.publish(BOB, MANUAL);
    let invite = Radio::of(CAROL).calling(FACTORY).listing(&[BOB]);
    let invitation = sim.place(&invite);
    sim.send(&invitation.reply(180));
    sim.wait(SECOND);
    sim.exchange(&Radio::of(BOB).answering(&invitation), "ACK");
    let ok = sim.take_ok(&invite);
    sim.take_all();
    (sim, ledger, [ok, invitation])
}

#[test]
fn each_function_tells_of_its_start_of_each_user_and_of_its_end() {
    for keys in ["", "participating.mode = 'proxy'"] {
        let (mut sim, ledger, [ok, _]) = talking(keys);
        sim.wait(5 * SECOND);
        sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
        sim.confirm("BYE");
        assert_eq!(ledger.of("Originating"), "Started carol INVITE 0, Joined carol 1, Left carol 6, Ended 6");
        assert_eq!(ledger.of("Terminating"), "Started bob INVITE 0, Joined bob 1, Left bob 6, Ended 6");
        assert_eq!(
            ledger.of("Controlling"),
            "Started carol INVITE 0, Joined bob 1, Joined carol 1, Left carol 6, Left bob 6, Ended 6"
        );
    }
}

#[test]
fn a_call_that_is_declined_has_nobody_to_charge_and_one_that_is_refused_no_session() {
    let (mut sim, ledger) = charging("");
    sim.refusal(&invitation(BOB), 480);
    sim.probe(&invite());
    assert_eq!([ledger.of("Terminating"), ledger.of("Originating")], ["", "Started alice INVITE 0, Ended 0"]);
}

#[test]
fn a_box_and_a_refer_have_their_events_too() {
    let (mut sim, ledger) = charging(&format!("[[user]]\naddress = '{VERA}'\npoc_box = 'network'"));
    sim.publish(VERA, &box_use("unconditional"));
    let mut standby = sim.stand_by(&pre_establishing(CAROL));
    sim.send(&standby.refer(&format!("<{VERA}>")).set("Refer-Sub", "false"));
    assert_eq!(ledger.of("Originating"), "Started carol REFER 0, Joined carol 0");
    assert!(ledger.end(&mut sim, "PocBox"));
    assert_eq!(ledger.of("PocBox"), "Started vera INVITE 0, Joined vera 0, Left vera 0, Ended 0");
    assert_eq!(ledger.of("Terminating"), "Started vera INVITE 0, Ended 0");
}

#[test]
fn the_host_can_end_any_session_once_but_none_that_we_only_proxy() {
    for role in ["Originating", "Controlling", "Terminating"] {
        let (mut sim, ledger, [ok, invitation]) = talking("");
        assert!(ledger.end(&mut sim, role));
        sim.assert_hung_up(&[&ok, &invitation]);
        assert!(!ledger.end(&mut sim, role));
    }
    let (mut sim, ledger, _) = talking("participating.mode = 'proxy'");
    assert!(!ledger.end(&mut sim, "Terminating"));
    sim.assert_silent();
}
