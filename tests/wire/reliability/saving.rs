//! What the engine has its host save, and what it makes of that after a restart.

use talkburst::internals::{Engine, Hooks, Kind, Saved};

use crate::harness::*;

fn storing(keys: &str) -> Sim {
    Sim::hosted(keys, &Hooks { has_store: true, ..Hooks::default() })
}

fn settle(sim: &mut Sim, are_saved: bool) -> Vec<Saved> {
    let mut all = Vec::new();
    for engine in &mut sim.engines {
        let records = engine.take_records();
        engine.settle_records(records.len(), are_saved);
        all.extend(records);
    }
    sim.settle();
    all
}

fn saved(sim: &mut Sim, request: &Sip) -> (Sip, Vec<Saved>) {
    sim.send(request);
    let records = settle(sim, true);
    (sim.take(&format!("200 {}", request.label())), records)
}

fn publishing(settings: &str) -> Sip {
    Sip::publish(core(), CAROL, "handset", settings)
}

#[test]
fn the_200_waits_for_the_disk_and_a_repeat_is_not_saved_twice() {
    let (mut sim, publish) = (storing(""), publishing(MANUAL));
    (0..2).for_each(|_| sim.send(&publish));
    sim.assert_silent();
    assert_eq!(settle(&mut sim, true).len(), 1);
    assert_eq!(sim.take("200 PUBLISH"), sim.exchange(&publish, "200 PUBLISH"));
}

#[test]
fn a_change_that_cannot_be_saved_gets_500_and_is_taken_back() {
    let mut sim = storing("sip.core");
    saved(&mut sim, &register(edge(), CAROL, &contact_at(edge(), "a")));
    let (first, _) = saved(&mut sim, &publishing(MANUAL));
    [publishing(BARRED), publishing(AUTOMATIC), register(edge(), CAROL, "*").set("Expires", 0)]
        .iter()
        .for_each(|change| sim.send(change));
    settle(&mut sim, false);
    for label in ["500 PUBLISH", "500 PUBLISH", "500 REGISTER"] {
        sim.take(label).assert_has(&[("Warning", &warned("the server cannot write to its store"))]);
    }
    sim.probe(&invitation(CAROL)).assert_has(&[("Answer-Mode", "Manual;Require")]);
    saved(&mut sim, &publishing(BARRED).set("SIP-If-Match", first.get("SIP-ETag")));
    assert_eq!(sim.counter("not_saved"), 3);
}

#[test]
fn a_change_behind_one_that_fails_is_kept_if_it_is_saved_and_else_both_are_taken_back() {
    for (is_second_saved, outcome) in [(true, "INVITE"), (false, "480 INVITE")] {
        let mut sim = storing("");
        [BARRED, MANUAL].into_iter().for_each(|settings| sim.send(&publishing(settings)));
        let shard = sim.engines.iter_mut().position(|engine| !engine.take_records().is_empty()).unwrap();
        [false, is_second_saved].into_iter().for_each(|is_saved| sim.engines[shard].settle_records(1, is_saved));
        sim.steps();
        sim.exchange(&invitation(CAROL), outcome);
        assert!(sim.steps().iter().all(|step| !step.refused || step.id == "7.3.2.2/4"));
    }
}

#[test]
fn a_disk_that_never_answers_gets_a_bounded_queue() {
    let mut sim = storing("");
    (0..8192).for_each(|_| sim.send(&publishing("")));
    sim.exchange(&publishing(""), "503 PUBLISH");
    assert_eq!(settle(&mut sim, true).len(), 8192);
}

#[test]
fn after_a_restart_the_user_is_reached_the_tag_still_holds_and_the_lifetimes_run_on() {
    let mut before = storing("sip.core");
    let (_, mut records) = saved(&mut before, &register(edge(), CAROL, &contact_at(edge(), "a")).set("Expires", 600));
    let (ok, published) = saved(&mut before, &publishing(MANUAL).set("Expires", 300));
    records.extend(published);
    assert_eq!(records.iter().map(|record| record.kind).collect::<Vec<_>>(), [Kind::Registrations, Kind::Settings]);

    let mut sim = storing("sip.core");
    sim.wait(100 * SECOND);
    records.iter().for_each(|record| Engine::restore(&mut sim.engines, record).unwrap());
    assert_eq!(sim.probe(&invitation(CAROL)).uri(), "sip:a@192.0.2.3:5061");
    sim.wait(195 * SECOND);
    sim.take_all();
    saved(
        &mut sim,
        &Sip { body: String::new(), ..publishing("").without("Content-Type") }.set("SIP-If-Match", ok.get("SIP-ETag")),
    );
    sim.wait(310 * SECOND);
    sim.refusal(&invitation(CAROL), 480);
}
