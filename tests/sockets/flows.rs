//! The main flows with SIPp on both sides, and with tshark reading all that the server sent.

use crate::served::{Served, back_ends};
use crate::sipp::{Load, assert_each, free_port};
use crate::tshark;

const FEW: Load = Load { calls: 20, transport: "udp" };
/// Long enough for the invitee to have answered, so that the caller's BYE finds a call and not an invitation.
const TALK: &str = "-d 1500";

/// A server whose core is at the port that comes with it.
fn behind_sipp(transport: &str, keys: &str) -> (Served, u16) {
    let core = free_port();
    let ways = format!("sip.listen = '{transport}:127.0.0.1:0'\nsip.core = '{transport}:127.0.0.1:{core}'");
    (Served::start(&format!("{ways}\n{keys}")), core)
}

fn assert_clean(served: Served, sent: &[Vec<Vec<u8>>]) {
    assert_eq!(served.stop()("malformed"), 0);
    tshark::assert_clean(&sent.concat());
}

fn complete_calls(io: &str, transport: &str, shards: u8, mode: &str) {
    println!("{io}, {transport}, {shards} shards, {mode}");
    let keys = format!("runtime = {{ io = '{io}', shards = {shards} }}\nparticipating.mode = '{mode}'");
    let (served, core) = behind_sipp(transport, &keys);
    let load = Load { calls: 1000, transport };
    let callee = load.answer("callee", core);
    let published = load.run("publish -key answer manual", served.listeners[0]);
    let (caller, callee) = (load.run("caller", served.listeners[0]), callee.finish());
    assert!(caller.len() >= 4 * load.calls);
    assert_each(&callee, "INVITE", "Answer-Mode: Manual;Require");
    assert_clean(served, &[published, caller, callee]);
}

#[test]
fn a_thousand_calls_complete_on_each_back_end_transport_and_number_of_shards() {
    if !tshark::is_installed("sipp") {
        return;
    }
    for (io, transport) in back_ends().into_iter().flat_map(|io| [(io, "udp"), (io, "tcp")]) {
        for (shards, mode) in [(1, "b2bua"), (2, if transport == "tcp" { "proxy" } else { "b2bua" })] {
            complete_calls(io, transport, shards, mode);
        }
    }
}

#[test]
fn an_automatic_answer_reaches_the_caller_unconfirmed() {
    if !tshark::is_installed("sipp") {
        return;
    }
    let (served, core) = behind_sipp("udp", "user.auto_answer_from = '*'");
    let callee = FEW.answer("callee", core);
    FEW.run("publish -key answer automatic", served.listeners[0]);
    let (caller, callee) = (FEW.run(&format!("caller {TALK}"), served.listeners[0]), callee.finish());
    assert_each(&callee, "INVITE", "Answer-Mode: Auto\r\n");
    let answers: Vec<_> = caller.iter().filter(|message| message.ends_with(b"TBCP\r\n")).cloned().collect();
    assert_each(&answers, "SIP/2.0 200", "P-Answer-State: Unconfirmed");
    assert_clean(served, &[caller, callee]);
}

#[test]
fn sessions_are_started_and_left_by_refer_over_pre_established_ones() {
    if !tshark::is_installed("sipp") {
        return;
    }
    let (served, core) = behind_sipp("udp", "");
    let callee = FEW.answer("callee", core);
    FEW.run("publish -key answer manual", served.listeners[0]);
    let (caller, callee) = (FEW.run("pre-established", served.listeners[0]), callee.finish());
    assert_each(&caller, "NOTIFY", "Event: refer");
    assert_each(&callee, "INVITE", "session=1-1");
    assert_clean(served, &[caller, callee]);
}

#[test]
fn alerts_and_advertisements_are_delivered() {
    if !tshark::is_installed("sipp") {
        return;
    }
    let (served, core) = behind_sipp("udp", "");
    let mut sent = vec![FEW.run("publish -key answer manual", served.listeners[0])];
    for (scenario, feature) in [("alert", "+g.poc.talkburst"), ("advertise", "+g.poc.groupad")] {
        let recipient = FEW.answer("recipient", core);
        sent.extend([FEW.run(scenario, served.listeners[0]), recipient.finish()]);
        assert_each(sent.last().unwrap(), "MESSAGE", feature);
    }
    assert_clean(served, &sent);
}

#[test]
fn without_a_core_clients_sign_on_with_digest_and_call_each_other() {
    if !tshark::is_installed("sipp") {
        return;
    }
    let users = "[[user]]\naddress = 'sip:ann@poc.example.com'\npassword = 'a'\n\
                 [[user]]\naddress = 'sip:ben@poc.example.com'\npassword = 'b'";
    let served = Served::start_with(&format!("domain = 'poc.example.com'\nsip.listen = 'udp:127.0.0.1:0'\n{users}"));
    let (server, [ann, ben], once) = (served.listeners[0], [free_port(), free_port()], Load { calls: 1, ..FEW });
    once.run_from(ann, "sign-on -s ann -ap a", server);
    let signed_on = once.run_from(ben, "sign-on -s ben -ap b", server);
    let one_by_one = Load { calls: 5, ..FEW };
    let callee = one_by_one.answer("callee", ben);
    let (caller, callee) = (one_by_one.run_from(ann, "digest-caller -s ann -ap a -l 1", server), callee.finish());
    assert_each(&callee, "INVITE sip:ben@127.0.0.1", "P-Asserted-Identity: <sip:ann@poc.example.com>");
    assert_clean(served, &[signed_on, caller, callee]);
}
