//! A participant's REFER to the Controlling Function: adding (7.2.1.8), and leaving or expelling (7.2.1.9).

use crate::harness::*;

const ACTIVE: &str = "active;expires=300";
const DONE: &str = "terminated;reason=noresource";
const GINA: &str = "sip:gina@other.example.net";

fn ad_hoc(keys: &str) -> (Sim, Meeting) {
    let mut sim = Sim::with(&format!("controlling.open_to = '*'\n{keys}"));
    let meeting = sim.meet_by(&joining(DAVE, FACTORY).listing(&[ERIN, FRED]));
    (sim, meeting)
}

fn to(refer: Sip, uri: &str) -> Sip {
    refer.set("Refer-To", format!("<{uri}>"))
}

fn to_list(refer: Sip, uris: &[&str]) -> Sip {
    let entries: String = uris.iter().map(|uri| format!("<entry uri='{uri}'/>")).collect();
    let refer = to(refer, "cid:list@a").set("Require", "multiple-refer").set("Content-ID", "<list@a>");
    refer.typed("application/resource-lists+xml", &format!("<resource-lists><list>{entries}</list></resource-lists>"))
}

#[test]
fn an_added_user_is_invited_by_the_referrer_who_hears_how_it_goes() {
    let (mut sim, Meeting { dave, erin, .. }) = ad_hoc("");
    let invitation =
        sim.refer(&to(erin.as_callee("REFER", 1), &format!("{OLGA}?Answer-Mode=Manual%3BRequire&Subject=crane%204")));
    invitation.assert_has(&[
        ("P-Asserted-Identity", &format!("<{ERIN}>")),
        ("Referred-By", &format!("<{ERIN}>")),
        ("Contact", &dave.get("Contact")),
        ("Answer-Mode", "Manual;Require"),
        ("Subject", "crane 4"),
        ("Content-Type", "application/sdp"),
    ]);
    assert_eq!((invitation.uri(), invitation.media()), (OLGA, erin.media()));
    sim.send(&invitation.reply(183).set("P-Answer-State", "Unconfirmed"));
    assert!(
        sim.assert_notified("SIP/2.0 183 Session Progress", ACTIVE).body.ends_with("P-Answer-State: Unconfirmed\r\n")
    );
    sim.exchange(
        &invitation.answer().set("P-Asserted-Identity", format!("Olga <{OLGA}>")).set("Warning", "399 pf \"108 x\""),
        "ACK",
    );
    let expected = format!(
        "SIP/2.0 200 OK\nTo: <{OLGA}>\nWarning: 399 pf \"108 x\"\nP-Asserted-Identity: \"Olga\" <{OLGA}>\nP-Answer-State: Confirmed\n"
    );
    assert_eq!(sim.assert_notified("SIP/2.0 200 OK", DONE).body.replace("\r\n", "\n"), expected);
    sim.assert_silent();
}

#[test]
fn each_user_of_a_list_gets_a_notify_however_slow_the_referrer() {
    let (mut sim, Meeting { dave, .. }) = ad_hoc("");
    sim.exchange(&to_list(dave.as_caller("REFER", 2), &[OLGA, GINA, ERIN]), "202 REFER");
    let [olga, gina] = [OLGA, GINA].map(|user| sim.invite_for(user));
    sim.send(&olga.reply(180));
    sim.decline(&gina, 486);
    sim.exchange(&olga.answer(), "ACK");
    sim.assert_notified("SIP/2.0 100 Trying", ACTIVE);
    for (status, user, state) in [("200 OK", ERIN, ACTIVE), ("486 Busy Here", GINA, ACTIVE), ("200 OK", OLGA, DONE)] {
        assert!(sim.assert_notified(&format!("SIP/2.0 {status}"), state).body.contains(&format!("To: <{user}>")));
    }
    sim.assert_silent();
}

#[test]
fn a_refer_for_somebody_who_is_there_or_out_of_reach_ends_at_once() {
    let (mut sim, Meeting { dave, .. }) = ad_hoc("");
    sim.exchange(&to(dave.as_caller("REFER", 2), ERIN), "202 REFER");
    sim.confirm("NOTIFY");
    sim.assert_notified("SIP/2.0 200 OK", DONE);
    sim.exchange(&to(dave.as_caller("REFER", 3), OLGA).set("Refer-Sub", "false"), "202 REFER")
        .assert_has(&[("Refer-Sub", "false")]);
    let olga = sim.take("INVITE");
    sim.decline(&olga, 603);
    sim.assert_silent();
}

#[test]
fn a_one_to_one_session_becomes_ad_hoc_through_both_functions() {
    for mut sim in [Sim::new(), Sim::proxy()] {
        let call = sim.connect_with(&Sip::invite(edge(), ALICE, FACTORY).listing(&[DAVE]), |answer| answer);
        let erin = sim.refer(&to(call.ok.as_caller("REFER", 2), ERIN));
        assert_eq!(erin.get("Contact"), call.onward.get("Contact").replace("1-1", "adhoc"));
        sim.exchange(&erin.answer(), "ACK");
        sim.assert_notified("SIP/2.0 200 OK", DONE);
        sim.exchange(&call.onward.as_callee("BYE", 1), "200 BYE");
        sim.assert_silent();
        sim.exchange(&call.ok.as_caller("BYE", 3), "200 BYE");
        sim.assert_hung_up(&[&erin]);
        sim.assert_finished();
    }
}

#[test]
fn a_refer_outside_the_dialog_must_come_from_a_participant() {
    let mut sim = Sim::with_groups("", "");
    let ok = sim.join(&joining(DAVE, LOUNGE));
    for target in [LOUNGE.to_owned(), ok.contact_uri()] {
        let refer =
            |user| to(Sip::initial(edge(), "REFER", user, &target), FRED).set("Contact", "<sip:a@192.0.2.3:5061>");
        sim.assert_turned_down(&refer(ERIN), 403, "7.2.1.8/participant", &due_to("a REFER from outside the session"));
        let fred = sim.refer(&refer(DAVE));
        fred.assert_has(&[
            ("P-Asserted-Identity", &format!("<{LOUNGE};session=chat>")),
            ("Referred-By", &format!("<{DAVE}>")),
        ]);
        sim.decline(&fred, 480);
        sim.assert_notified("SIP/2.0 480 Temporarily Unavailable", DONE);
        sim.assert_silent();
    }
    sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    sim.assert_finished();
}

#[test]
fn each_check_on_adding_refuses_with_its_status_and_warning() {
    let mut sim = Sim::with_groups("participating.mode = 'proxy'", "max_participants = 2");
    let alice = sim.join(&joining(ALICE, LOUNGE));
    let cases = [
        (OLGA.to_owned(), 403, "7.2.1.8/join", due_to("a user who may not join this group")),
        (format!("{TEAM};session=chat"), 403, "7.2.1.8/list", due_to("a Refer-To that names another session")),
        (format!("{DAVE}?Privacy=id"), 403, "7.2.1/anonymity", "119 Anonymity not allowed".into()),
    ];
    for (cseq, (uri, status, step, warning)) in (2..).zip(cases) {
        sim.assert_turned_down(&to(alice.as_caller("REFER", cseq), &uri), status, step, &warning);
    }
    sim.assert_turned_down(
        &to_list(alice.as_caller("REFER", 9), &[DAVE, ERIN]),
        486,
        "7.2.1.8/limit",
        "102 Too many participants",
    );

    let mut sim = Sim::with_groups("participating.mode = 'proxy'", "open_to = '*'");
    let carol = sim.join(&joining(CAROL, LOUNGE));
    let overriding = to(carol.as_caller("REFER", 2), &format!("{DAVE}?Priv-Answer-Mode=Auto"));
    sim.assert_turned_down(&overriding, 403, "7.2.1.8/served", &due_to("no right to override manual answer"));
}

#[test]
fn the_end_of_the_session_ends_a_referral_that_is_still_open() {
    let (mut sim, Meeting { dave, erin, fred }) = ad_hoc("");
    let olga = sim.refer(&to(dave.as_caller("REFER", 2), OLGA));
    sim.send(&olga.reply(100));
    sim.exchange(&dave.as_caller("BYE", 3), "200 BYE");
    sim.confirm("CANCEL");
    sim.decline(&olga, 487);
    sim.assert_notified("SIP/2.0 487 Request Terminated", DONE);
    sim.assert_hung_up(&[&erin, &fred]);
    sim.assert_finished();
}

#[test]
fn only_the_initiator_of_an_ad_hoc_session_expels_which_holds_until_a_new_invitation() {
    let (mut sim, Meeting { dave, erin, fred }) = ad_hoc("");
    let expel = |refer, user| to(refer, &format!("{user};method=BYE"));
    sim.assert_turned_down(
        &expel(erin.as_callee("REFER", 1), FRED),
        403,
        "7.2.1.9/expel",
        &due_to("no right to expel participants"),
    );
    sim.assert_turned_down(
        &expel(dave.as_caller("REFER", 2), OLGA),
        403,
        "7.2.1.9/participant",
        &due_to("a user who is not in the session"),
    );
    sim.exchange(&expel(dave.as_caller("REFER", 3), FRED), "202 REFER");
    sim.assert_notified("SIP/2.0 200 OK", DONE);
    sim.assert_hung_up(&[&fred]);
    sim.assert_refused(
        &joining(FRED, &dave.contact_uri()),
        403,
        "7.2.1.4/join",
        &due_to("an expulsion from this session"),
    );

    let invited_again = sim.refer(&to(erin.as_callee("REFER", 2), FRED));
    sim.decline(&invited_again, 486);
    sim.confirm("NOTIFY");
    sim.join(&joining(FRED, &dave.contact_uri()));
}

#[test]
fn in_a_group_those_with_the_right_expel_a_list() {
    let mut sim = Sim::with_groups("controlling.remaining_participants = 0", &format!("may_expel = '{ERIN}'"));
    let Meeting { dave, erin, fred } = sim.meet();
    sim.exchange(&to(dave.as_caller("REFER", 2), &format!("{FRED};method=BYE")), "403 REFER");
    let both = [DAVE, FRED].map(|user| format!("{user}?method=BYE"));
    sim.exchange(&to_list(erin.as_callee("REFER", 1), &[&both[0], &both[1]]).set("Refer-Sub", "false"), "202 REFER");
    sim.assert_hung_up(&[&dave, &fred]);
    sim.exchange(&erin.as_callee("BYE", 2), "200 BYE");
    sim.assert_finished();
}

#[test]
fn a_list_to_expel_is_no_longer_than_one_to_invite() {
    let (mut sim, Meeting { dave, erin, .. }) = ad_hoc("controlling.max_adhoc_participants = 3");
    let alias = "sip:anonymous-1@anonymous.invalid?method=BYE";
    sim.exchange(&to_list(erin.as_callee("REFER", 1), &[alias; 3]), "403 REFER");
    sim.exchange(&to_list(dave.as_caller("REFER", 2), &[alias; 4]), "486 REFER");
}

#[test]
fn anybody_may_leave_by_refer_and_the_bye_waits_for_the_notify() {
    let mut sim = Sim::with_groups("", "");
    let host = sim.join(&joining(DAVE, LOUNGE));
    for name in [ERIN.to_owned(), LOUNGE.to_owned(), host.contact_uri()] {
        let ok = sim.join(&joining(ERIN, LOUNGE));
        sim.exchange(&to(ok.as_caller("REFER", 2), &format!("{name};method=BYE")), "202 REFER");
        assert_eq!(sim.sent.len(), 1);
        sim.assert_notified("SIP/2.0 200 OK", DONE);
        sim.assert_hung_up(&[&ok]);
    }
    sim.exchange(&host.as_caller("MESSAGE", 2), "403 MESSAGE");
    sim.exchange(&host.as_caller("BYE", 3), "200 BYE");
    sim.assert_finished();
}

#[test]
fn a_release_1_participants_invitations_say_so_where_a_recording_needs_notice() {
    let mut sim = Sim::with_groups("participating.recording_notice = true", "");
    let alice = sim.join(&joining(ALICE, LOUNGE).set("User-Agent", "PoC-client/OMA1.0"));
    assert!(sim.refer(&to(alice.as_caller("REFER", 2), DAVE)).body.contains("User-Agent: PoC-client/OMA1.0"));
}
