//! A new configuration under live calls.

use std::path::Path;
use std::sync::Arc;

use talkburst::Config;

use crate::harness::*;

#[test]
fn a_call_outlasts_its_user_and_its_group_and_new_calls_follow_the_new_rules() {
    let mut sim = Sim::with_crew("", &[CAROL, BOB], "");
    let [mut carol, bob] = sim.call_crew([CAROL, BOB].map(Radio::of));
    let nobody = toml_with("floor.max_talk = 9").split("[[user]]").next().unwrap().to_owned();
    let config = Arc::new(Config::parse(nobody.as_bytes(), Path::new("test.toml")).unwrap());
    sim.engines.iter_mut().for_each(|engine| engine.reload(config.clone()));
    sim.refusal(&Radio::of(CAROL).calling(CREW), 403);

    sim.exchange(&carol.request("UPDATE", 2).sdp(&carol.clone().with_terms("queuing=0").sdp()), "200 UPDATE");
    sim.speak(&mut carol, "still here");
    assert_eq!(
        (sim.heard(&bob), sim.told(&carol).pop().unwrap()),
        ("still here".to_owned(), "Granted 9 s of 2".to_owned())
    );
    sim.exchange(&carol.request("BYE", 3), "200 BYE");
    sim.confirm("BYE");
}
