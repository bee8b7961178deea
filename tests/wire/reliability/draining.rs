//! Winding down before a stop.

use crate::harness::*;

fn drain(sim: &mut Sim, grace: u64) {
    sim.engines.iter_mut().for_each(|engine| engine.drain(sim.now + grace));
    sim.wait(50);
}

fn is_drained(sim: &mut Sim) -> bool {
    sim.wait(50);
    sim.engines.iter().all(|engine| engine.is_drained())
}

#[test]
fn it_takes_nothing_new_and_is_over_when_the_last_call_has_ended() {
    let mut sim = Sim::new();
    let (call, standby) = (sim.connect(), sim.stand_by(&pre_establishing(CAROL)));
    drain(&mut sim, 20 * SECOND);
    sim.assert_hung_up(&[&standby.ok]);
    sim.refusal(&invite(), 503);
    sim.exchange(&Sip::initial(core(), "OPTIONS", DAVE, "sip:poc.example.com"), "503 OPTIONS");
    assert!(!is_drained(&mut sim));
    sim.release(&call);
    assert!(is_drained(&mut sim));
}

#[test]
fn at_its_end_every_call_is_hung_up_and_it_waits_for_the_answers() {
    let mut sim = Sim::with_groups("", "");
    let (call, meeting) = (sim.connect(), sim.meet());
    drain(&mut sim, 20 * SECOND);
    sim.wait(19 * SECOND);
    sim.assert_silent();
    sim.wait(SECOND);
    assert!(!is_drained(&mut sim));
    sim.assert_hung_up(&[&call.ok, &call.onward, &meeting.dave, &meeting.erin, &meeting.fred]);
    assert!(is_drained(&mut sim));
}
