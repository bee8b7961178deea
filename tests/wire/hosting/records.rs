//! Users and groups that the host keeps.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use talkburst::internals::{Address, Answer, Author, Hooks, Pattern, Question, Record, RecordHook, RecordHost, Scope};

use crate::harness::*;

const ZOE: &str = "sip:zoe@host.example.org";
const YAN: &str = "sip:yan@host.example.org";
const SQUAD: &str = "sip:squad@host.example.org";

#[derive(Default)]
struct Host {
    /// It answers at once for these.
    at_hand: Mutex<HashMap<String, Option<Record>>>,
    asked: Mutex<Vec<String>>,
}

impl RecordHost for Host {
    fn look_up(&self, Question { address, .. }: Question<'_>) -> Option<Answer> {
        let address = String::from_utf8_lossy(address.as_bytes()).into_owned();
        self.asked.lock().unwrap().push(address.clone());
        self.at_hand.lock().unwrap().get(&address).map(|record| Answer { record: record.clone(), max_age: 60 * SECOND })
    }
}

fn user(keys: &str) -> Option<Record> {
    Some(Record::user(keys.as_bytes(), &config_with("")).unwrap())
}

fn squad() -> Option<Record> {
    Some(Record::group(format!("address = '{SQUAD}'\nmembers = {:?}", [ZOE, YAN]).as_bytes()).unwrap())
}

fn hosted<const N: usize>(keys: &str, at_hand: [(&str, Option<Record>); N]) -> (Sim, Arc<Host>) {
    let at_hand = Mutex::new(at_hand.into_iter().map(|(address, record)| (address.to_owned(), record)).collect());
    let (host, covered) = (Arc::new(Host { at_hand, ..Host::default() }), Pattern::parse("sip:*@host.example.org"));
    let records = Some(RecordHook {
        host: host.clone(),
        scope: Scope::Records(covered.into_iter().collect()),
        patience: 2 * SECOND,
    });
    (Sim::hosted(keys, &Hooks { records, ..Hooks::default() }), host)
}

fn put(sim: &mut Sim, address: &str, record: Option<Record>) {
    let (address, answer) = (Address::parse(address.as_bytes()).unwrap(), Answer { record, max_age: 60 * SECOND });
    sim.engines.iter_mut().for_each(|engine| assert!(engine.answer(&address, answer.clone())));
    sim.settle();
}

fn calling(user: &str, target: &str) -> Sip {
    Radio::of(user).calling(target)
}

#[test]
fn records_that_are_answered_at_once_serve_as_the_configurations_own() {
    let (mut sim, host) = hosted("", [(ZOE, user("nick_name = 'Zoë'")), (YAN, user("")), (SQUAD, squad())]);
    sim.publish(YAN, MANUAL);
    let invitation = sim.place(&calling(ZOE, SQUAD));
    invitation.assert_has(&[("Answer-Mode", "Manual;Require"), ("Referred-By", &format!("<{ZOE}>"))]);
    assert!(sim.place(&calling(ZOE, TEAM)).get("P-Asserted-Identity").starts_with("\"Zoë\""));
    // Each shard asks once at most, and nobody about an address that is not the host's.
    let asked = host.asked.lock().unwrap();
    assert!(
        asked.iter().all(|address| address.ends_with("@host.example.org")) && asked.len() <= 3 * usize::from(SHARDS)
    );
}

#[test]
fn a_request_and_its_repeats_wait_for_a_later_answer_and_make_one_call() {
    let (mut sim, host) = hosted("", []);
    let invite = calling(ZOE, TEAM);
    for _ in 0..2 {
        sim.send(&invite);
        sim.wait(500);
        sim.take("100 INVITE");
    }
    sim.assert_silent();
    assert_eq!(*host.asked.lock().unwrap(), [ZOE]);
    put(&mut sim, ZOE, user(""));
    assert_eq!(sim.take_all().iter().filter(|sent| sent.label() == "INVITE").count(), 1);
}

#[test]
fn without_an_answer_or_a_last_known_record_the_request_gets_504() {
    let (mut sim, _) = hosted("", []);
    sim.send(&calling(ZOE, TEAM));
    assert_eq!(sim.times_of("100 INVITE", SECOND), [200]);
    assert_eq!(sim.wait_for_output(), SECOND);
    sim.take("504 INVITE").assert_has(&[("Warning", &warned("the subscriber data did not come in time"))]);
    assert_eq!(sim.counter("look_ups_unanswered"), 1);
}

#[test]
fn without_an_answer_the_last_known_record_serves_after_one_wait_however_many_shards_a_request_passes() {
    for port in 5061..5073 {
        let (mut sim, _) = hosted("", []);
        put(&mut sim, ZOE, user(""));
        sim.wait(61 * SECOND);
        sim.send(&calling(ZOE, TEAM).over(udp(&format!("192.0.2.3:{port}"))));
        assert_eq!(sim.times_of("100 INVITE", SECOND), [200]);
        assert_eq!(sim.times_of("INVITE", 6 * SECOND)[0], SECOND);
    }
}

#[test]
fn an_address_that_is_nobodys_gets_404_or_403_and_a_new_record_takes_effect_at_once() {
    let (mut sim, _) = hosted("", [(ZOE, user("")), (YAN, None)]);
    sim.refusal(&calling(ZOE, FACTORY).listing(&[YAN]), 404);
    sim.refusal(&calling(YAN, TEAM), 403);
    let mut barring = user("").unwrap();
    let rules = rule(&identity(DAVE), "allow-reject-invite", "true");
    let document = format!("<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>{rules}</ruleset>");
    barring.set_policy(Author::User, document.as_bytes()).unwrap();
    put(&mut sim, YAN, Some(barring));
    sim.publish(YAN, MANUAL);
    sim.refusal(&invitation(YAN), 403);
    put(&mut sim, YAN, user(""));
    sim.place(&invitation(YAN));
}

#[test]
fn a_stranger_causes_a_look_up_only_by_credentials_and_a_records_password_counts() {
    let (mut sim, host) = hosted("sip.core", [(ZOE, user(&format!("password = '{PASSWORD}'")))]);
    let request = register(handset(1), ZOE, &contact_at(handset(1), "zoe"));
    let challenge = sim.exchange(&request, "401 REGISTER");
    sim.exchange(&calling(ZOE, SQUAD).over(stranger()), "407 INVITE");
    assert_eq!(host.asked.lock().unwrap().len(), 0);
    sim.exchange(&Signer::new(&challenge, "zoe").sign(&request), "200 REGISTER");
}

#[test]
fn a_refer_over_a_pre_established_session_waits_for_its_group_and_the_user_outlasts_their_record() {
    let (mut sim, host) = hosted("", [(ZOE, user("")), (YAN, user(""))]);
    sim.publish(YAN, MANUAL);
    let mut standby = sim.stand_by(&calling(ZOE, FACTORY));
    host.at_hand.lock().unwrap().remove(ZOE);
    for _ in 0..3 {
        sim.wait(1500 * SECOND);
        sim.exchange(&standby.request("UPDATE").set("Supported", "timer"), "200 UPDATE");
        sim.take_all();
    }
    sim.publish(YAN, MANUAL);
    sim.send(&standby.refer(&format!("<{SQUAD}>")));
    sim.assert_silent();
    put(&mut sim, ZOE, user(""));
    put(&mut sim, SQUAD, squad());
    sim.take("202 REFER");
    assert!(sim.invite_for(YAN).get("Contact").contains("session=prearranged"));
}

#[test]
fn strangers_who_wait_do_not_crowd_out_the_trusted() {
    let (mut sim, _) = hosted("", [(ZOE, user(""))]);
    let credentials = |number| {
        format!(
            "Digest username=\"{number}@host.example.org\", realm=\"poc.example.com\", nonce=\"n\", uri=\"{TEAM}\", response=\"0\", qop=auth, nc=00000001, cnonce=\"c\""
        )
    };
    (0..600).for_each(|number| {
        sim.send(&calling(ZOE, TEAM).over(stranger()).set("Proxy-Authorization", credentials(number)))
    });
    assert_eq!((sim.take_all().len(), sim.counter("shed")), (88, 88));
    sim.place(&calling(ZOE, TEAM));
}

#[test]
fn a_cancel_waits_behind_its_invite() {
    let (mut sim, _) = hosted("", []);
    let invite = calling(ZOE, TEAM);
    sim.send(&invite);
    sim.send(&invite.cancel());
    sim.assert_silent();
    put(&mut sim, ZOE, user(""));
    ["200 CANCEL", "487 INVITE"].into_iter().for_each(|label| _ = sim.take(label));
}

#[test]
fn a_strangers_invite_that_waits_gets_no_100() {
    let (mut sim, _) = hosted("", []);
    let claimed = "Digest username=\"zoe@host.example.org\", realm=\"poc.example.com\", nonce=\"1\", uri=\"sip:a\", response=\"1\"";
    sim.send(&calling(ZOE, TEAM).over(stranger()).set("Proxy-Authorization", claimed));
    assert_eq!(sim.times_of("100 INVITE", 3 * SECOND), Vec::<u64>::new());
}
