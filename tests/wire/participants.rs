//! Participant information (7.2.1.11, RFC 4575), and what nobody learns of an anonymous member.

use std::collections::BTreeMap;
use std::process::Command;

use crate::harness::*;
use crate::shared::{present, shared};

/// A subscriber, who applies each document as RFC 4575 §4.6 says.
#[derive(Default)]
struct Watcher {
    users: BTreeMap<String, String>,
    count: usize,
    documents: Vec<String>,
    /// In the order in which they were first seen.
    aliases: Vec<String>,
}

fn between<'a>(text: &'a str, start: &str, end: char) -> &'a str {
    text.split_once(start).map_or("", |(_, rest)| rest.split(end).next().unwrap())
}

impl Watcher {
    /// Returns whether the document was partial.
    #[track_caller]
    fn apply(&mut self, notify: &Sip) -> bool {
        notify.assert_has(&[("Content-Type", "application/conference-info+xml")]);
        let root = between(&notify.body, "<conference-info", '>');
        self.documents.push(notify.body.clone());
        assert_eq!(between(root, "version=\"", '"'), self.documents.len().to_string());
        if root.contains("state=\"full\"") {
            self.users.clear();
        }
        for user in notify.body.split("<user entity=\"").skip(1) {
            let mut entity = user.split('"').next().unwrap().to_owned();
            if entity.ends_with("@anonymous.invalid") {
                self.aliases.extend((!self.aliases.contains(&entity)).then(|| entity.clone()));
                entity = alias(1 + self.aliases.iter().position(|known| *known == entity).unwrap());
            }
            match between(user, "<status>", '<') {
                "" => self.users.remove(&entity),
                status => self.users.insert(entity, status.to_owned()),
            };
        }
        self.count = between(&notify.body, "<user-count>", '<').parse().unwrap();
        root.contains("state=\"partial\"")
    }

    /// Lets the next batch come, which must leave it with these users.
    #[track_caller]
    fn expect(&mut self, sim: &mut Sim, users: &[(&str, &str)]) -> bool {
        sim.wait(100);
        let is_partial = self.apply(&sim.confirm("NOTIFY"));
        assert_eq!(self.users, users.iter().map(|(user, status)| (user.to_string(), status.to_string())).collect());
        is_partial
    }

    fn assert_valid(&self) {
        let Some(schema) = shared("standard/schemas/conference.xsd") else { return };
        if !present("xmllint", Command::new("xmllint").arg("--version").output().is_ok()) {
            return;
        }
        let is_valid = |document: &str| {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, document).unwrap();
            Command::new("xmllint")
                .args(["--nonet", "--noout", "--schema"])
                .arg(&schema)
                .arg(file.path())
                .output()
                .unwrap()
                .status
                .success()
        };
        self.documents.iter().for_each(|document| assert!(is_valid(document), "{document}"));
        assert!(!is_valid(&self.documents[0].replace("<status>", "<status>x")), "a fault would be seen");
    }
}

fn alias(number: usize) -> String {
    format!("alias {number}")
}

#[test]
fn a_subscriber_gets_the_whole_state_and_then_each_change_in_valid_documents() {
    let (mut sim, mut watcher) = (Sim::with_groups("", ""), Watcher::default());
    let invite = joining(DAVE, CRANES).set("P-Asserted-Identity", format!("\"D <&> \\\"\u{fffe}\u{e9}\" <{DAVE}>"));
    sim.exchange(&invite, "100 INVITE");
    let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
    let ok = sim.exchange(&subscribe(FRED, CRANES).set("Expires", 9000), "200 SUBSCRIBE");
    ok.assert_has(&[("Expires", "3600"), ("Contact", &erin.get("Contact"))]);
    assert!(!watcher.expect(&mut sim, &[(DAVE, "dialing-in")]));
    assert!(watcher.documents[0].contains(&format!(" entity=\"{CRANES}\"")));

    sim.exchange(&erin.reply(180), "180 INVITE");
    assert!(watcher.expect(&mut sim, &[(DAVE, "dialing-in"), (&alias(1), "alerting")]));
    sim.exchange(&erin.answer(), "ACK");
    let dave = sim.take_ok(&invite);
    watcher.expect(&mut sim, &[(DAVE, "connected"), (ERIN, "connected")]);
    sim.exchange(&fred.answer(), "ACK");
    watcher.expect(&mut sim, &[(DAVE, "connected"), (ERIN, "connected"), (FRED, "connected")]);
    for (cseq, (direction, status)) in
        (1..).zip([("sendonly", "on-hold"), ("sendrecv", "connected"), ("inactive", "on-hold")])
    {
        sim.exchange(
            &erin.as_callee("UPDATE", cseq).sdp(&ANSWER.replace("8000\n", &format!("8000\na={direction}\n"))),
            "200 UPDATE",
        );
        watcher.expect(&mut sim, &[(DAVE, "connected"), (ERIN, status), (FRED, "connected")]);
    }
    sim.exchange(&dave.as_caller("BYE", 2), "200 BYE");
    watcher.expect(&mut sim, &[(DAVE, "disconnected"), (ERIN, "on-hold"), (FRED, "connected")]);
    assert_eq!((watcher.count, watcher.documents.last().unwrap().matches("<user ").count()), (2, 1));

    sim.exchange(&ok.as_caller("SUBSCRIBE", 2).set("Event", "conference"), "200 SUBSCRIBE");
    assert!(!watcher.expect(&mut sim, &[(ERIN, "on-hold"), (FRED, "connected")]));
    sim.exchange(&fred.as_callee("BYE", 1), "200 BYE");
    sim.confirm("NOTIFY").assert_has(&[("Subscription-State", "terminated;reason=noresource"), ("Content-Type", "")]);
    sim.assert_hung_up(&[&erin]);
    sim.assert_finished();
    watcher.assert_valid();
}

#[test]
fn any_address_makes_a_valid_document() {
    let (mut sim, mut watcher) = (Sim::with_groups("", "open_to = '*'"), Watcher::default());
    for user in [
        "sip:a&b'%22%3c%25%20%ff@x.example",
        "sip:a@[2001:db8::7]",
        "tel:*1%23;phone-context=x.example",
        "sip:a?b/c@x.example",
    ] {
        sim.join(&joining(user, LOUNGE));
    }
    sim.exchange(&subscribe(DAVE, LOUNGE).set("Expires", 0), "200 SUBSCRIBE");
    let only = sim.confirm("NOTIFY");
    only.assert_has(&[("Subscription-State", "terminated;reason=timeout")]);
    watcher.apply(&only);
    assert_eq!(watcher.users.len(), 4);
    watcher.assert_valid();
}

#[test]
fn each_check_on_a_subscription_refuses_with_its_status() {
    let mut sim = Sim::with_groups("", "");
    sim.assert_turned_down(&subscribe(DAVE, LOUNGE), 404, "7.5.1/session", "");
    sim.join(&joining(DAVE, LOUNGE));
    sim.assert_turned_down(&subscribe(DAVE, LOUNGE).set("Event", "presence"), 489, "7.2.1.11/event", "");
    sim.assert_turned_down(&subscribe(DAVE, LOUNGE).set("Accept", "text/*"), 406, "7.2.1.11/accept", "");
    sim.assert_turned_down(
        &subscribe(OLGA, LOUNGE),
        403,
        "7.2.1.11/right",
        &due_to("no right to see who is in this session"),
    );
    sim.exchange(&subscribe(DAVE, LOUNGE).without("Contact"), "400 SUBSCRIBE");
}

#[test]
fn an_ad_hoc_session_shows_itself_only_to_those_in_it_by_any_way_through_their_function() {
    for (mut sim, is_in_the_dialog) in
        [false, true].into_iter().flat_map(|inside| [(Sim::new(), inside), (Sim::proxy(), inside)])
    {
        sim.publish(CAROL, MANUAL);
        let invite = Sip::invite(edge(), ALICE, FACTORY).listing(&[CAROL, DAVE]);
        sim.send(&invite);
        let [carol, dave] = [CAROL, DAVE].map(|user| sim.invite_for(user));
        sim.exchange(&subscribe(CAROL, &carol.contact_uri()), "403 SUBSCRIBE");
        [&carol, &dave].into_iter().for_each(|invitation| sim.send(&invitation.answer()));
        sim.take_ok(&invite);
        sim.take_all();
        let request = if is_in_the_dialog {
            carol.as_callee("SUBSCRIBE", 1).set("Event", "conference;id=7")
        } else {
            subscribe(CAROL, &carol.contact_uri())
        };
        sim.exchange(&request, "200 SUBSCRIBE");
        Watcher::default().expect(&mut sim, &[(ALICE, "connected"), (CAROL, "connected"), (DAVE, "connected")]);
        sim.exchange(&carol.as_callee("BYE", 2), "200 BYE");
        sim.confirm("NOTIFY")
            .assert_has(&[("Subscription-State", "terminated;reason=noresource"), ("Event", &request.get("Event"))]);
        sim.wait(SECOND);
        sim.assert_silent();
    }
}

#[test]
fn a_subscriber_who_is_slow_or_has_lost_a_document_gets_the_whole_state() {
    let (mut sim, mut watcher) = (Sim::with_groups("", ""), Watcher::default());
    sim.join(&joining(DAVE, LOUNGE));
    sim.exchange(&subscribe(DAVE, LOUNGE).set("Expires", 60), "200 SUBSCRIBE");
    let unanswered = sim.take("NOTIFY");
    for user in [ERIN, FRED] {
        sim.join(&joining(user, LOUNGE));
        sim.wait(150);
    }
    sim.assert_silent();
    watcher.apply(&unanswered);
    let lost = sim.exchange(&unanswered.reply(200), "NOTIFY");
    assert!(!watcher.apply(&lost) && watcher.count == 3);
    sim.send(&lost.reply(500));
    sim.join(&joining(ALICE, LOUNGE));
    assert!(!watcher.expect(&mut sim, &[ALICE, DAVE, ERIN, FRED].map(|user| (user, "connected"))));
    sim.wait_for_output();
    assert_eq!(
        (sim.now, sim.confirm("NOTIFY").get("Subscription-State")),
        (60 * SECOND, "terminated;reason=timeout".into())
    );
}

#[test]
fn a_users_fifth_subscription_ends_their_first() {
    let mut sim = Sim::with_groups("", "");
    sim.join(&joining(DAVE, LOUNGE));
    let requests = [(); 5].map(|()| subscribe(ERIN, LOUNGE));
    for request in &requests {
        sim.exchange(request, "200 SUBSCRIBE");
        sim.confirm("NOTIFY");
    }
    sim.confirm("NOTIFY").assert_has(&[
        ("Call-ID", &requests[0].get("Call-ID")),
        ("Subscription-State", "terminated;reason=noresource"),
    ]);
}

/// How many NOTIFYs it takes when `size` users join, one every 5 ms, and each subscribes.
fn notifys_for_a_crowd(size: usize) -> usize {
    let (mut sim, mut watchers) = (Sim::with_groups("", "open_to = '*'"), BTreeMap::<String, Watcher>::new());
    let mut serve = |sim: &mut Sim, duration| {
        sim.wait(duration);
        for notify in sim.take_all() {
            assert!(notify.to_string().len() < 60_000);
            watchers.entry(notify.get("Call-ID")).or_default().apply(&notify);
            sim.send(&notify.reply(200));
        }
    };
    for user in (0..size).map(|number| format!("sip:user{number}@x.example")) {
        sim.join(&joining(&user, LOUNGE));
        sim.exchange(&subscribe(&user, LOUNGE), "200 SUBSCRIBE");
        serve(&mut sim, 5);
    }
    (0..size).for_each(|_| serve(&mut sim, 10));
    assert!(watchers.values().all(|watcher| watcher.count == size && watcher.users.len() >= size.min(300)));
    watchers.values().map(|watcher| watcher.documents.len()).sum()
}

#[test]
fn the_notifys_for_a_crowd_grow_with_its_size_and_not_with_its_square() {
    for size in [50, 400] {
        let notifys = notifys_for_a_crowd(size);
        assert!(notifys <= 4 * size, "{notifys} for {size}");
    }
}

/// Nothing that has been sent to anybody but `own` names `user`. A core takes out P-Asserted-Identity (RFC 3325 §5).
#[track_caller]
fn assert_hidden(messages: &[Sip], user: &str, own: &Sip) {
    let name = user.trim_start_matches("sip:").split('@').next().unwrap();
    for message in messages.iter().filter(|message| message.get("Call-ID") != own.get("Call-ID")) {
        let seen = if message.get("Privacy") == "id" {
            message.clone().without("P-Asserted-Identity")
        } else {
            message.clone()
        };
        assert!(!seen.to_string().to_lowercase().contains(name), "{message:?}");
    }
}

#[test]
fn an_anonymous_initiator_is_named_in_nothing_that_the_others_get() {
    let group = format!(
        "[[group]]\naddress = '{CRANES}'\nmembers = ['{ALICE}', '{CAROL}', '{ERIN_HERE}']\nopen_to = '{GINA}'\nallow_anonymous = true"
    );
    const ERIN_HERE: &str = "sip:erin@poc.example.com";
    const GINA: &str = "sip:gina@poc.example.com";
    for (mode, target) in ["b2bua", "proxy"].into_iter().flat_map(|mode| [(mode, CRANES), (mode, FACTORY)]) {
        let mut sim =
            Sim::with_users(&format!("participating.mode = '{mode}'\ncontent.max_subject_bytes = 99"), &group);
        for user in [CAROL, ERIN_HERE, GINA] {
            sim.publish(user, &format!("{WANTS_CONTENT}{}", on("invited-parties-identity-information")));
        }
        let invite =
            joining(ALICE, target).replacing("a=rtcp:4001", &format!("i={ALICE}")).replacing("o=caller", "o=alice");
        let invite = invite.listing(&[ALICE, CAROL, ERIN_HERE]).replacing("\"/>", "\" copyControl='to'/>");
        let invite = if target == CRANES { invite.without("Require") } else { invite };
        let invite = invite
            .set("Privacy", "id")
            .set("Subject", "from Alice@poc.example.com")
            .set("Call-Info", format!("<{ALICE}>"));
        let invite = invite.part("Content-Type: image/png\nContent-ID: <1.alice@poc.example.com>\n\n#");
        sim.send(&invite);
        let mut seen = [CAROL, ERIN_HERE].map(|user| sim.invite_for(user)).to_vec();
        seen.iter().for_each(|invitation| sim.send(&invitation.answer()));
        let alice = sim.take_ok(&invite);
        assert!(alice.get("Warning").contains(DISCARDED));
        sim.exchange(&seen[0].as_callee("SUBSCRIBE", 1).set("Event", "conference"), "200 SUBSCRIBE");
        seen.push(sim.confirm("NOTIFY"));
        assert!(seen[2].body.contains("@anonymous.invalid\" state=\"full\"><display-text>Anonymous "));
        sim.exchange(
            &alice.as_caller("REFER", 2).set("Refer-To", format!("<{GINA}>")).set("Privacy", "none"),
            "202 REFER",
        );
        seen.push(sim.invite_for(GINA));
        sim.exchange(&alice.as_caller("BYE", 3), "200 BYE");
        sim.wait(SECOND);
        seen.extend(sim.take_all());
        assert_hidden(&seen, ALICE, &invite);
    }
}

#[test]
fn an_invitee_who_answers_anonymously_is_known_by_a_number_that_can_be_expelled() {
    for private in [183, 200] {
        let (mut sim, mut watcher) = (Sim::with_groups("", &format!("may_expel = '{DAVE}'")), Watcher::default());
        let invite = joining(DAVE, CRANES);
        sim.exchange(&invite, "100 INVITE");
        let [erin, fred] = [ERIN, FRED].map(|user| sim.invite_for(user));
        sim.exchange(&subscribe(DAVE, CRANES), "200 SUBSCRIBE");
        watcher.expect(&mut sim, &[(DAVE, "dialing-in")]);
        sim.exchange(&erin.reply(180), "180 INVITE");
        watcher.expect(&mut sim, &[(DAVE, "dialing-in"), (&alias(1), "alerting")]);
        for response in [erin.reply(183), erin.answer().set("Warning", format!("399 pf \"108 for {ERIN}\""))] {
            let response = response.set("P-Asserted-Identity", format!("Erin <{ERIN}>"));
            sim.send(&if response.uri() == private.to_string() { response.set("Privacy", "id") } else { response });
        }
        let dave = sim.take_ok(&invite);
        sim.take("ACK");
        watcher.expect(&mut sim, &[(DAVE, "connected"), (&alias(1), "connected")]);
        sim.exchange(&fred.answer(), "ACK");
        watcher.expect(&mut sim, &[(DAVE, "connected"), (&alias(1), "connected"), (FRED, "connected")]);
        assert!(!format!("{dave}{:?}", watcher.documents).to_lowercase().contains("erin"));

        let refer = |cseq, uri: String| dave.as_caller("REFER", cseq).set("Refer-To", format!("<{uri}>"));
        sim.exchange(&refer(2, format!("{ERIN};method=BYE")), "403 REFER");
        sim.exchange(&refer(3, ERIN.into()), "202 REFER");
        sim.confirm("NOTIFY");
        sim.assert_notified("SIP/2.0 486 Busy Here", "terminated;reason=noresource");
        sim.exchange(&refer(4, format!("{};method=BYE", watcher.aliases[0])).set("Refer-Sub", "false"), "202 REFER");
        assert_eq!(sim.confirm("BYE").get("Call-ID"), erin.get("Call-ID"));
        watcher.expect(&mut sim, &[(DAVE, "connected"), (&alias(1), "disconnected"), (FRED, "connected")]);
    }
}

#[test]
fn a_refer_for_the_alias_of_a_participant_invites_nobody() {
    let (mut sim, mut watcher) = (Sim::with("controlling.open_to = '*'"), Watcher::default());
    let Meeting { dave, erin, .. } = sim.meet_by(&joining(DAVE, FACTORY).listing(&[ERIN, FRED]).set("Privacy", "id"));
    sim.exchange(&subscribe(ERIN, &dave.contact_uri()), "200 SUBSCRIBE");
    watcher.expect(&mut sim, &[(&alias(1), "connected"), (ERIN, "connected"), (FRED, "connected")]);
    sim.exchange(&erin.as_callee("REFER", 1).set("Refer-To", format!("<{}>", watcher.aliases[0])), "202 REFER");
    sim.confirm("NOTIFY");
    sim.assert_notified("SIP/2.0 486 Busy Here", "terminated;reason=noresource");
    sim.assert_silent();
}

#[test]
fn an_unsubscribe_that_crosses_the_sessions_end_is_answered() {
    let mut sim = Sim::with_groups("", "");
    let ok = sim.join(&joining(DAVE, LOUNGE));
    let subscribed = sim.exchange(&subscribe(DAVE, LOUNGE), "200 SUBSCRIBE");
    sim.confirm("NOTIFY");
    sim.exchange(&ok.as_caller("BYE", 2), "200 BYE");
    sim.exchange(&subscribed.as_caller("SUBSCRIBE", 2).set("Event", "conference").set("Expires", 0), "481 SUBSCRIBE");
    sim.confirm("NOTIFY");
    sim.assert_finished();
}

#[test]
fn those_who_were_only_counted_are_listed_when_others_have_left() {
    let (mut sim, mut watcher) = (Sim::with_groups("", "open_to = '*'"), Watcher::default());
    let crowd: Vec<_> =
        (0..500).map(|number| sim.join(&joining(&format!("sip:user{number}@x.example"), LOUNGE))).collect();
    sim.exchange(&subscribe(DAVE, LOUNGE), "200 SUBSCRIBE");
    crowd[..400].iter().for_each(|ok| _ = sim.exchange(&ok.as_caller("BYE", 2), "200 BYE"));
    watcher.apply(&sim.confirm("NOTIFY"));
    assert!(watcher.count == 500 && watcher.users.len() < 400);
    watcher.apply(&sim.confirm("NOTIFY"));
    sim.wait(100);
    watcher.apply(&sim.confirm("NOTIFY"));
    assert_eq!((watcher.count, watcher.users.values().filter(|status| *status == "connected").count()), (100, 100));
}

#[test]
fn one_who_is_expelled_sees_no_more_of_the_session() {
    let mut sim = Sim::with_groups("", &format!("may_expel = '{DAVE}'"));
    let [dave, erin] = [DAVE, ERIN].map(|user| sim.join(&joining(user, LOUNGE)));
    sim.exchange(&subscribe(ERIN, LOUNGE), "200 SUBSCRIBE");
    sim.confirm("NOTIFY");
    let expel = dave.as_caller("REFER", 2).set("Refer-To", format!("<{ERIN};method=BYE>")).set("Refer-Sub", "false");
    sim.exchange(&expel, "202 REFER");
    sim.confirm("NOTIFY").assert_has(&[("Subscription-State", "terminated;reason=noresource")]);
    sim.assert_hung_up(&[&erin]);
    sim.exchange(&subscribe(ERIN, LOUNGE), "403 SUBSCRIBE");
}

#[test]
fn neither_a_full_session_nor_the_order_of_the_aliases_tells_who_is_anonymous() {
    let mut sim = Sim::with_groups("", "allow_anonymous = true\nopen_to = '*'\nmax_participants = 9");
    let dave = sim.join(&joining(DAVE, LOUNGE));
    let mut numbers = Vec::<u32>::new();
    for user in (0..8).map(|number| format!("sip:user{number}@x.example")) {
        sim.join(&joining(&user, LOUNGE).set("Privacy", "id"));
        sim.exchange(&subscribe(DAVE, LOUNGE).set("Expires", 0), "200 SUBSCRIBE");
        let body = sim.confirm("NOTIFY").body;
        let mut listed = body.split(">Anonymous ").skip(1).map(|rest| rest.split('<').next().unwrap().parse().unwrap());
        numbers.push(listed.find(|number| !numbers.contains(number)).unwrap());
    }
    assert!(!numbers.is_sorted());
    for (cseq, user) in (2..).zip(["sip:user3@x.example", OLGA]) {
        sim.exchange(&dave.as_caller("REFER", cseq).set("Refer-To", format!("<{user}>")), "486 REFER");
    }
}

#[test]
fn the_headers_of_a_part_and_the_warning_of_a_refusal_name_nobody_anonymous() {
    let mut sim = Sim::with("controlling.open_to = '*'");
    let invite =
        joining(DAVE, FACTORY).listing(&[ERIN, FRED]).part("Content-Type: image/png\n\n#").set("Privacy", "id");
    sim.exchange(&invite.replacing("sdp\n", "sdp\nContent-ID: <1.dave@other.example.net>\n"), "100 INVITE");
    for invitation in sim.take_all() {
        invitation.assert_has(&[("Content-Type", "application/sdp")]);
        let warning = format!("399 pf \"{} is busy\"", invitation.uri());
        sim.exchange(&invitation.reply(486).set("Privacy", "id").set("Warning", warning), "ACK");
    }
    sim.take("486 INVITE").assert_has(&[("Warning", "")]);
}
