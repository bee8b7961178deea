//! The rules door, through the C ABI. What it writes is held to what the engine sends in the same case.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::ptr::{null, null_mut};

use talkburst::internals::ffi::address::tb_address;
use talkburst::internals::ffi::basics::tb_bytes;
use talkburst::internals::ffi::config::*;
use talkburst::internals::ffi::record::*;
use talkburst::internals::ffi::rules::{apply::*, facts::*, settings::*, verdict::*};

use crate::harness::*;

#[derive(Clone, Default)]
struct Case {
    keys: String,
    role: u32,
    is_b2bua: bool,
    is_untrusted: bool,
    settings: Option<String>,
    policy: Option<String>,
    sessions: u32,
    attempt: usize,
    request: Option<Sip>,
}

#[derive(Debug)]
struct Verdict {
    message: Option<Sip>,
    reply: Option<Sip>,
    step: String,
    invitees: String,
    decision: (u32, u32),
    flags: u32,
}

fn bytes(text: &str) -> tb_bytes {
    tb_bytes { data: text.as_ptr(), len: text.len() }
}

fn text(bytes: tb_bytes) -> String {
    if bytes.data.is_null() {
        String::new()
    } else {
        String::from_utf8(unsafe { std::slice::from_raw_parts(bytes.data, bytes.len) }.to_vec()).unwrap()
    }
}

impl Case {
    fn of(role: u32) -> Case {
        Case { role, ..Case::default() }
    }

    fn b2bua(role: u32) -> Case {
        Case { is_b2bua: true, ..Case::of(role) }
    }

    fn publishing(self, settings: &str) -> Case {
        Case { settings: Some(Sip::publish(edge(), BOB, "urn:uuid:1", settings).body), ..self }
    }

    fn answering(&self, request: &Sip) -> Case {
        Case { request: Some(request.clone()), ..self.clone() }
    }

    fn apply(&self, message: &Sip) -> Verdict {
        let (toml, input, request) =
            (toml_with(&self.keys), message.to_string(), self.request.as_ref().map(Sip::to_string));
        let (mut config, mut rules, mut record, mut out) = (null_mut(), null_mut(), null_mut(), vec![0; 8192]);
        unsafe {
            assert_eq!(tb_config_parse(toml.as_ptr(), toml.len(), &mut config), 0);
            assert_eq!(tb_rules_new(config, [7; 48].as_ptr(), &mut rules), 0);
            if let Some(policy) = self
                .policy
                .as_ref()
                .map(|rules| format!("<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>{rules}</ruleset>"))
            {
                assert_eq!(tb_record_user(config, null(), 0, &mut record), 0);
                assert_eq!(tb_record_set_policy(record, TB_AUTHOR_USER, policy.as_ptr(), policy.len()), 0);
            }
            let settings = tb_settings_new();
            self.settings
                .iter()
                .for_each(|xml| assert_eq!(tb_settings_add(settings, rules, null(), xml.as_ptr(), xml.len()), 0));
            let media = self.is_b2bua.then(|| tb_address::from(std::net::SocketAddr::from(([192, 0, 2, 10], 20_000))));
            let facts = tb_facts {
                size: size_of::<tb_facts>(),
                role: self.role,
                flags: if self.is_untrusted { 0 } else { TB_FACTS_PEER_TRUSTED },
                record,
                settings,
                sessions: self.sessions,
                attempt: self.attempt,
                session: 0xabc,
                request: bytes(request.as_deref().unwrap_or_default()),
                host: c"192.0.2.1:5060".as_ptr(),
                media: media.unwrap_or_default(),
                ..std::mem::zeroed()
            };
            let mut verdict = tb_verdict { size: size_of::<tb_verdict>(), ..std::mem::zeroed() };
            assert_eq!(tb_rules_apply(rules, &facts, bytes(&input), out.as_mut_ptr(), out.len(), &mut verdict), 0);
            tb_settings_free(settings);
            tb_record_free(record);
            tb_rules_free(rules);
            tb_config_free(config);

            let head = message.reply(verdict.status).to_string().split("Content-Length").next().unwrap().to_owned();
            let head: String = head.split_inclusive('\n').filter(|line| !line.starts_with("Contact")).collect();
            let reply = format!(
                "{head}{}Content-Length: {}\r\n\r\n{}",
                text(verdict.headers),
                verdict.body.len,
                text(verdict.body)
            );
            Verdict {
                message: (verdict.message.len > 0).then(|| Sip::parse(core(), text(verdict.message).as_bytes())),
                reply: (verdict.status > 0).then(|| Sip::parse(edge(), reply.as_bytes())),
                step: text(verdict.step),
                invitees: text(verdict.invitees),
                decision: (verdict.decision, verdict.attempts),
                flags: verdict.flags,
            }
        }
    }

    #[track_caller]
    fn sent(&self, message: &Sip) -> Sip {
        let verdict = self.apply(message);
        verdict.message.clone().unwrap_or_else(|| panic!("{verdict:?}"))
    }

    fn refusal(&self, message: &Sip) -> String {
        let Verdict { reply, step, message: None, .. } = self.apply(message) else { panic!("it passed") };
        format!("{} {step}", &reply.unwrap().label()[..3]).trim_end().to_owned()
    }
}

/// All but what belongs to a transaction or a dialog, and the numbers that differ from call to call.
fn essence(message: &Sip) -> Vec<String> {
    const OF_THE_HOST: [&str; 14] = [
        "Via",
        "Route",
        "Record-Route",
        "Max-Forwards",
        "To",
        "Call-ID",
        "CSeq",
        "Session-Expires",
        "Min-SE",
        "Require: timer",
        "P-Talkburst",
        "Content-Length",
        "o=",
        "SIP/2.0",
    ];
    let general = |line: &str| match line.split_once(";tag=").or(line.split_once(" RTP/")).or(line.split_once(" udp "))
    {
        Some((name, _)) if line.starts_with("From") => name.to_owned(),
        Some((_, rest)) => rest.to_owned(),
        None if line.contains("<sip:s.") => line.split_once('@').unwrap().1.to_owned(),
        None => line.to_owned(),
    };
    let text = message.to_string();
    let mut lines: Vec<_> =
        text.lines().filter(|line| !OF_THE_HOST.iter().any(|name| line.starts_with(name))).map(general).collect();
    lines.sort();
    lines
}

#[track_caller]
fn assert_alike(ours: &Sip, of_the_engine: &Sip) {
    assert_eq!(essence(ours), essence(of_the_engine));
}

#[test]
fn the_originating_function_writes_what_the_engine_does_as_a_proxy_and_as_a_b2bua() {
    for (keys, case) in [("participating.mode = 'proxy'", Case::of(TB_ORIGINATING)), ("", Case::b2bua(TB_ORIGINATING))]
    {
        let (mut sim, request) = (Sim::with(keys), invite().set("Privacy", "id").set("Subject", "x".repeat(300)));
        let (onward, ours) = (sim.place(&request), case.sent(&request));
        assert_alike(&ours, &onward);
        ours.assert_has(&[("Via", &request.get("Via")), ("Call-ID", &request.get("Call-ID")), ("Subject", "")]);
        for response in [onward.reply(180), onward.answer()].map(|response| response.set("Contact", FOCUS)) {
            let of_the_engine = sim.exchange(&response, &response.label());
            let ours = case.answering(&request).sent(&response);
            assert_alike(&ours.set("From", of_the_engine.get("From")), &of_the_engine);
        }
    }
}

#[test]
fn a_rejoin_by_the_contact_that_it_gave_reaches_the_focus_and_later_offers_are_anchored() {
    let (case, request) = (Case::b2bua(TB_ORIGINATING), invite());
    let verdict = case.answering(&request).apply(&request.answer().set("Contact", FOCUS));
    let ok = verdict.message.unwrap();
    assert_eq!(verdict.flags, TB_VERDICT_REFRESHER_UAC);
    for case in [&case, &Case::of(TB_ORIGINATING)] {
        assert_eq!(
            case.sent(&Sip::invite(edge(), ALICE, &ok.contact_uri())).uri(),
            "sip:s7@192.0.2.2:5080;session=prearranged"
        );
    }
    let reinvite = ok.as_caller("INVITE", 2).sdp(OFFER);
    for sent in [case.sent(&reinvite), case.answering(&reinvite).sent(&reinvite.answer())] {
        assert!(sent.body.contains("c=IN IP4 192.0.2.10\r\n") && sent.body.contains("m=audio 20000 "));
    }
    let bye = ok.as_caller("BYE", 3);
    assert_eq!(case.sent(&bye).to_string(), bye.to_string());
}

#[test]
fn the_terminating_function_writes_what_the_engine_does_in_each_answer_mode() {
    let from_erin = || invitation(BOB).set("P-Asserted-Identity", "<sip:erin@poc.example.com>");
    for (settings, decision) in [(MANUAL, TB_DECISION_MANUAL), (AUTOMATIC, TB_DECISION_AUTOMATIC)] {
        let (mut sim, request, case) = (Sim::new(), from_erin(), Case::b2bua(TB_TERMINATING).publishing(settings));
        sim.publish(BOB, settings);
        let (onward, verdict) = (sim.place(&request), case.apply(&request));
        assert_eq!((verdict.decision, verdict.reply.is_some()), ((decision, 1), settings == AUTOMATIC));
        assert_alike(&verdict.message.unwrap(), &onward);
        verdict.reply.iter().for_each(|progress| assert_alike(progress, &sim.take("183 INVITE")));
        let of_the_engine = sim.exchange(&onward.answer(), "200 INVITE");
        assert_alike(
            &case.answering(&request).sent(&onward.answer()).set("From", of_the_engine.get("From")),
            &of_the_engine,
        );
    }
    let (mut sim, request) = (Sim::proxy(), from_erin());
    sim.publish(BOB, MANUAL);
    assert_alike(&Case::of(TB_TERMINATING).publishing(MANUAL).sent(&request), &sim.place(&request));
    let busy = Case { sessions: 1, ..Case::of(TB_TERMINATING).publishing(AUTOMATIC) };
    assert_eq!(busy.apply(&request).decision, (TB_DECISION_MANUAL, 1));
}

#[test]
fn a_proxy_gets_the_nearest_that_it_can_send_where_the_standard_has_a_b2bua() {
    let automatic = Case::of(TB_TERMINATING)
        .publishing(AUTOMATIC)
        .apply(&invitation(BOB).set("P-Asserted-Identity", format!("<{CAROL}>")));
    assert_eq!(
        (automatic.flags, automatic.message.unwrap().get("Answer-Mode")),
        (TB_VERDICT_WANTS_B2BUA, "Auto".to_owned())
    );

    let private = invitation(CAROL).set("Privacy", "id");
    let hidden = Case { is_untrusted: true, ..Case::of(TB_TERMINATING).publishing(MANUAL) }.sent(&private);
    assert!(
        !hidden.to_string().to_lowercase().contains("dave")
            && hidden.get("From").ends_with(private.get("From").split_once(";tag=").unwrap().1)
    );

    let no_video = rule("<media-list><video/></media-list>", "allow-barring-media-stream", "true");
    let barring = Case { keys: WITH_VIDEO.to_owned(), policy: Some(no_video), ..Case::of(TB_TERMINATING) };
    let sent = barring.publishing(&on("incoming-media-stream-barring")).sent(&invitation(BOB).sdp(MULTIMEDIA));
    assert!(sent.body.contains("m=video 0 ") && sent.body.contains("m=audio 4000 "), "{}", sent.body);
}

#[test]
fn a_box_is_the_next_attempt_and_answers_as_the_engines_does() {
    let keys = format!("[[user]]\naddress = '{VERA}'\npoc_box = 'network'");
    let case = Case { keys: keys.clone(), ..Case::of(TB_TERMINATING) }.publishing(&box_use("conditional"));
    let request = invitation(VERA).set("Contact", "<sip:s7@192.0.2.2:5080;session=1-1>;isfocus");
    assert_eq!(case.apply(&request).decision, (TB_DECISION_MANUAL, 2));
    let to_the_box = Case { attempt: 1, ..case.clone() }.apply(&request);
    assert_eq!(
        (to_the_box.decision.0, to_the_box.message.unwrap().items("Accept-Contact").pop().unwrap().as_str()),
        (TB_DECISION_NETWORK_BOX, NETWORK_BOX)
    );
    assert_eq!(Case { attempt: 2, ..case }.refusal(&request), "480");

    let (mut sim, of_a_box) =
        (Sim::with_users("poc_box.role = 'network'", &keys), Case { keys, ..Case::b2bua(TB_NETWORK_BOX) });
    assert_alike(&of_a_box.apply(&request).reply.unwrap(), &sim.join(&request));
    assert_eq!(of_a_box.refusal(&invitation(BOB)), "403 8.2.1/1");
}

#[test]
fn the_controlling_function_invites_answers_and_lets_join_as_the_engine_does() {
    let keys = format!("[[group]]\naddress = '{CREW}'\nmax_participants = 3\nmembers = {:?}", [DAVE, ERIN, FRED]);
    let (mut sim, request, case) =
        (Sim::with_users("", &keys), joining(DAVE, CREW), Case { keys, ..Case::b2bua(TB_CONTROLLING) });
    let (verdict, _) = (case.apply(&request), sim.exchange(&request, "100 INVITE"));
    let onward = sim.invite_for(ERIN);
    assert_eq!(verdict.invitees, format!("{ERIN}\n{FRED}\n"));
    assert_alike(&verdict.message.unwrap(), &onward);
    let running = case.answering(&request);
    for response in [onward.reply(180), onward.answer()] {
        let (of_the_engine, ours) = (sim.exchange(&response, &response.label()), running.apply(&response));
        assert!(ours.message.is_none());
        assert_alike(&ours.reply.unwrap().set("From", of_the_engine.get("From")), &of_the_engine);
    }
    let late = joining(FRED, CREW);
    assert_alike(&Case { sessions: 2, ..running.clone() }.apply(&late).reply.unwrap(), &sim.join(&late));
    assert_eq!(Case { sessions: 3, ..running.clone() }.refusal(&late), "486 7.2.1/limit");
    assert_eq!(running.refusal(&joining(OLGA, CREW)), "403 7.2.1.3/join");
    assert_eq!(case.refusal(&joining(DAVE, TEAM)), "404");
}

#[test]
fn a_refusal_names_its_step() {
    let (originating, terminating) = (Case::of(TB_ORIGINATING), Case::of(TB_TERMINATING));
    let alert =
        |to| Sip::initial(edge(), "MESSAGE", ALICE, to).set("Accept-Contact", "*;+g.poc.talkburst;require;explicit");
    let cases = [
        (originating.clone(), invite().without("Accept-Contact"), "403 7.3.1.4/release1.1"),
        (originating.clone(), invite().without("P-Asserted-Identity"), "403"),
        (originating.clone(), invitation(BOB), "403"),
        (Case { sessions: 4, ..Case::b2bua(TB_ORIGINATING) }, invite(), "486 7.3.1.4/b2bua.6"),
        (originating, alert(BOB).without("Accept-Contact"), "403 7.3.1/message.feature"),
        (terminating.clone(), invitation(BOB), "480 7.3.2.2/4"),
        (terminating.clone().publishing(BARRED), invitation(BOB), "480 7.3.2.2/7"),
        (terminating.clone().publishing(ALERTS_BARRED), alert(BOB), "480 7.3.4.1.2.3/2"),
        (terminating, invitation(DAVE), "404"),
    ];
    cases.iter().for_each(|(case, message, expected)| assert_eq!(case.refusal(message), *expected));
}

#[test]
fn no_message_names_a_private_sender_to_an_untrusted_peer() {
    let (request, secret) = (invite(), "<sip:alice@poc.example.com>");
    let ok = request.answer();
    for message in
        [request.clone(), request.reply(180), request.reply(486), ok.as_caller("BYE", 2), ok, subscribe(ALICE, TEAM)]
    {
        let names = ["P-Asserted-Identity", "P-Preferred-Identity", "P-Served-User"];
        let private = names.iter().fold(message, |message, name| message.set(name, secret)).set("Privacy", "id");
        let sent = Case { is_untrusted: true, ..Case::of(TB_ORIGINATING) }.sent(&private);
        sent.assert_has(&names.map(|name| (name, "")));
        assert_eq!(Case::of(TB_ORIGINATING).sent(&private).get(names[0]), secret);
    }
}

#[test]
fn the_factory_is_for_served_users_and_guests_and_an_answer_must_suit_the_offer() {
    let (case, by) = (Case::b2bua(TB_CONTROLLING), |user| Sip::invite(edge(), user, FACTORY).listing(&[ERIN]));
    assert_eq!(case.refusal(&by(DAVE)), "403");
    assert_eq!(Case { keys: format!("controlling.open_to = '{DAVE}'"), ..case.clone() }.sent(&by(DAVE)).uri(), ERIN);
    let (request, onward) = (by(ALICE), case.sent(&by(ALICE)));
    assert_eq!(case.answering(&request).refusal(&onward.answer().replacing("AMR", "G729")), "488");
}

#[test]
fn a_subscription_by_the_contact_that_it_gave_reaches_the_focus() {
    let (case, request) = (Case::b2bua(TB_ORIGINATING), invite());
    let contact = case.answering(&request).sent(&request.answer().set("Contact", FOCUS)).contact_uri();
    assert_eq!(case.sent(&subscribe(ALICE, &contact)).uri(), "sip:s7@192.0.2.2:5080;session=prearranged");
}
