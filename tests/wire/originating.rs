//! 7.3.1.1 and 7.3.1.4.

use crate::harness::*;

const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, REFER, SUBSCRIBE, NOTIFY, MESSAGE";
const FOCUS: &str = "<sip:s7@192.0.2.2:5080;transport=udp;session=prearranged;%6daddr=x;x=1>;isfocus;+sip.automata;actor=\"msg-taker\";audio";

#[test]
fn the_invite_has_the_headers_of_7_3_1_1_and_no_others() {
    let mut sim = Sim::new();
    let invite = invite()
        .set("Contact", r#"<sip:a@192.0.2.3:5061>;+g.poc.talkburst;+sip.instance="<urn:x:1>";+g.poc.dispatcher;+g.poc.discretemedia;+g.poc.moderator;+g.poc.fdcfo;+g.poc.interworking"#)
.set("Priority", "crisis").set("Resource-Priority", "wps.0")
        .plus("Accept-Contact", r#"*;sip.automata;video;explicit;actor="msg-taker""#)
        .set("Answer-Mode", "manual ; Require")
        .set("Priv-Answer-Mode", "Auto")
        .set("Accept-Language", "fi")
        .set("Subject", "crane 4")
        .set("Alert-Info", "<http://example.com/ring.wav>")
        .set("P-Access-Network-Info", "3GPP-E-UTRAN");
    let onward = sim.place(&invite);
    assert_eq!(onward.uri(), TEAM);
    let expected = [
        ("Max-Forwards", "69"),
        ("To", "<sip:team@other.example.net>"),
        (
            "Contact",
            "<sip:192.0.2.1:5060;b2bua>;+g.poc.talkburst;+g.poc.fdcfo;+g.poc.discretemedia;+g.poc.dispatcher;+g.poc.moderator;+g.poc.interworking",
        ),
        ("Priority", "crisis"),
        ("Accept-Contact", r#"*;+g.poc.talkburst;require;explicit, *;automata;actor="msg-taker";explicit"#),
        ("P-Asserted-Identity", r#""Alice \"Al\" A." <sip:alice@poc.example.com>"#),
        ("User-Agent", "PoC-serv/OMA2.1"),
        ("Session-Expires", "1800"),
        ("Supported", "timer"),
        ("Allow", ALLOW),
        ("Answer-Mode", "manual ; Require"),
        ("Priv-Answer-Mode", "Auto"),
        ("Accept-Language", "fi"),
        ("Subject", "crane 4"),
        ("Alert-Info", "<http://example.com/ring.wav>"),
        ("Content-Type", "application/sdp"),
    ];
    onward.assert_has(&expected);
    let others: Vec<_> = onward
        .headers
        .iter()
        .map(|(name, _)| name)
        .filter(|name| expected.iter().all(|(known, _)| known != name))
        .collect();
    assert_eq!(others, ["Via", "CSeq", "From", "Call-ID", "P-Talkburst-Done"]);
    assert_ne!(onward.get("Call-ID"), invite.get("Call-ID"));
}

#[test]
fn privacy_is_passed_on_and_a_plain_answer_mode_is_not() {
    let onward = Sim::new().place(&invite().set("Privacy", "id;critical").set("Answer-Mode", "Auto"));
    onward.assert_has(&[("Privacy", "id;critical"), ("Answer-Mode", "")]);
    assert!(onward.get("From").starts_with("\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag="));
    assert!(onward.get("P-Asserted-Identity").contains(ALICE));
}

#[test]
fn the_nick_name_is_the_operators_else_the_asserted_else_that_of_from() {
    let mut sim = Sim::new();
    let call = || Sip::invite(edge(), CAROL, TEAM).set("From", format!("Carol C <{CAROL}>;tag={}", unique()));
    assert_eq!(sim.place(&call()).get("P-Asserted-Identity"), format!("\"Carol C\" <{CAROL}>"));
    let asserted = format!("\"a\\\"\r\n b\" <{CAROL}>");
    assert_eq!(
        sim.place(&call().set("P-Asserted-Identity", asserted)).get("P-Asserted-Identity"),
        format!("\"a\\\"   b\" <{CAROL}>")
    );
}

#[test]
fn the_sdp_names_our_address_and_the_operators_codecs() {
    let mut sim = Sim::new();
    let offer = format!("{OFFER}m=video 4004 RTP/AVP 31\nm=message 9 TCP/MSRP *\n");
    let call = sim.connect_with(&invite().sdp(&offer), |answer| answer);
    let refused = "m=video 0 RTP/AVP 31\nm=message 0 TCP/MSRP *";
    let audio = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 0 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
    let floor = "m=application P udp TBCP\na=fmtp:TBCP queuing=1; tb_priority=2; tb_granted=1";
    assert_eq!(call.onward.media(), format!("{audio}\n{floor}\n{refused}"));
    let answered = "c=IN IP4 192.0.2.10\nm=audio P RTP/AVP 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1\nm=application P udp TBCP";
    assert_eq!(call.ok.media(), format!("{answered}\n{refused}"));
}

#[test]
fn the_media_ports_are_the_configured_ones() {
    let mut sim = Sim::with("media.ports = '40001-40066'\nmedia.codecs = 'g729'");
    let body = sim.place(&invite()).body;
    let streams = |first: u16| format!("m=audio {first} RTP/AVP 18\r\nm=application {} udp TBCP\r\n", first + 2);
    assert!((40_002..40_066).step_by(8).any(|first| body.contains(&streams(first))), "{body}");
}

#[test]
fn an_answer_without_usable_media_ends_the_call() {
    for answer in [ANSWER.replace("5000", "0"), ANSWER.replace("AVP 97", "AVP 8"), String::new()] {
        let mut sim = Sim::new();
        let onward = sim.place(&invite());
        sim.exchange(&onward.reply(200).sdp(&answer), "488 INVITE");
        sim.take("ACK");
        sim.take("BYE");
    }
}

#[test]
fn the_responses_have_the_headers_of_7_3_1_1() {
    let mut sim = Sim::new();
    let onward = sim.place(&invite());
    let identity = "\"Team\" <sip:team@other.example.net;session=prearranged>";
    let from_focus = |reply: Sip| {
        reply
            .set("Contact", FOCUS)
            .set("P-Asserted-Identity", identity)
            .set("Warning", "399 cf \"103 x\"")
            .set("Privacy", "id")
    };
    let ringing = sim.exchange(&from_focus(onward.reply(180)), "180 INVITE");
    let ok = sim.exchange(&from_focus(onward.answer()).set("P-Answer-State", "Unconfirmed"), "200 INVITE");
    for response in [&ringing, &ok] {
        response.assert_has(&[
            ("Server", "PoC-serv/OMA2.1"),
            ("P-Asserted-Identity", identity),
            ("Warning", "399 cf \"103 x\""),
            ("Privacy", "id"),
        ]);
        let rest = "@192.0.2.1:5060;session=prearranged;x=1>;+g.poc.talkburst;isfocus;automata;actor=\"msg-taker\"";
        assert!(response.get("Contact").ends_with(rest) && !response.get("Contact").contains("s7@"), "{response:?}");
    }
    ok.assert_has(&[
        ("Require", "timer"),
        ("Session-Expires", "1800;refresher=uac"),
        ("Supported", "timer, norefersub"),
        ("Allow", ALLOW),
    ]);
    ok.assert_has(&[("P-Answer-State", "Unconfirmed"), ("To", &ringing.get("To"))]);
}

#[test]
fn our_contact_resolves_back_for_a_rejoin_after_a_restart() {
    let contact = Sim::new().connect_with(&invite(), |answer| answer.set("Contact", FOCUS)).ok.contact_uri();
    let rejoin = Sim::seeded("participating.mode = 'proxy'", 2).place(&Sip::invite(edge(), ALICE, &contact));
    assert_eq!(rejoin.uri(), "sip:s7@192.0.2.2:5080;transport=udp;session=prearranged;%6daddr=x;x=1");
}

#[test]
fn a_failure_reaches_the_caller_with_its_warning() {
    let mut sim = Sim::new();
    for (status, passed_on) in [(486, 486), (603, 603), (407, 403), (503, 500)] {
        let onward = sim.place(&invite());
        let failure =
            sim.exchange(&onward.reply(status).set("Warning", "399 cf \"102 x\""), &format!("{passed_on} INVITE"));
        failure.assert_has(&[("Warning", "399 cf \"102 x\"")]);
    }
}

fn picture(bytes: usize) -> String {
    format!("Content-Type: image/png\nContent-Disposition: icon\n\n{}", "#".repeat(bytes))
}

#[test]
fn each_branch_refuses_at_its_own_step() {
    for (keys, branch, call) in branches("participating.max_sessions = 1") {
        let mut sim = Sim::with(&keys);
        let [by_override, by_limit, by_type, by_size] =
            &[["2", "5", "override"], ["9", "6", "limit"], ["4a", "9a", "4a"], ["4b", "9b", "4b"]]
                .map(|numbers| step_in(branch, numbers));
        sim.assert_refused(&call(CAROL).set("Accept-Contact", "*;audio"), 403, "7.3.1.4/release1.1", NOT_FOR_POC);
        let no_right = "121 Function not allowed due to no right to override manual answer";
        sim.assert_refused(&call(CAROL).set("Priv-Answer-Mode", "Auto"), 403, by_override, no_right);
        let refusal = sim.assert_refused(&call(CAROL).part("Content-Type: video/mp4\n\nx"), 415, by_type, "");
        assert!(refusal.get("Accept").ends_with(", image/*"));
        sim.assert_refused(&call(CAROL).part(&picture(16)).part(&picture(17)), 413, by_size, "");
        sim.assert_refused(
            &call(CAROL).part(&format!("X-Hidden: {}\n{}", "#".repeat(4096), picture(1))),
            413,
            by_size,
            "",
        );
        let established = sim.connect_with(&call(CAROL), |answer| answer);
        sim.assert_refused(&call(CAROL), 486, by_limit, "104 Too many Simultaneous PoC Sessions");
        sim.release(&established);
        assert!(sim.place(&call(CAROL).part(&picture(32))).body.contains(&picture(32).replace('\n', "\r\n")));
    }
}

#[test]
fn a_b2bua_refuses_codecs_and_answer_modes_that_it_cannot_serve() {
    let mut sim = Sim::new();
    sim.assert_refused(&invite().sdp(&OFFER.replace("0 97 18", "18")), 488, "7.3.1.4/b2bua.3", "");
    let to_factory = Sip::invite(edge(), ALICE, FACTORY).listing(&[DAVE]);
    sim.assert_refused(&to_factory.replacing("0 97 18", "18"), 488, "7.3.1.4/own.11", "");
    sim.assert_refused(
        &invite().set("Answer-Mode", "Auto;require"),
        403,
        "7.3.1.1/invite.13c",
        &due_to("Answer-Mode: Auto;require"),
    );
    let manual = invite().set("Priv-Answer-Mode", "Manual");
    sim.assert_refused(&manual, 403, "7.3.1.1/invite.14b", &due_to("a Priv-Answer-Mode other than Auto"));
}

#[test]
fn excess_content_is_removed_if_the_operator_says_so() {
    for (keys, branch, call) in branches("content.on_excess = 'remove'") {
        let (mut sim, by_type) = (Sim::with(&keys), &step_in(branch, ["4a", "9a", "4a"]));
        sim.assert_refused(&call(CAROL).part("Content-Type: video/mp4\n\nx"), 415, by_type, "");
        let onward = sim.place(&call(CAROL).part(&picture(33)).set("Subject", "seventeen letters"));
        onward.assert_has(&[("Subject", ""), ("Content-Type", "application/sdp")]);
        assert!(onward.body.starts_with("v=0\r\n") && !onward.body.contains('#'));
    }
}

#[test]
fn the_session_limit_counts_for_a_client_or_for_the_user() {
    let from_client = |name| invite().set("Contact", format!("<sip:a@192.0.2.3:5061>;+sip.instance=\"<urn:{name}>\""));
    for scope in ["client", "user"] {
        let mut sim = Sim::with(&format!("participating.max_sessions = 1\nparticipating.settings_scope = '{scope}'"));
        for client in ["urn:handset", "urn:tablet"] {
            sim.exchange(&Sip::publish(core(), ALICE, client, MANUAL), "200 PUBLISH");
        }
        sim.place(&from_client("handset"));
        sim.refusal(&from_client("handset"), 486);
        sim.exchange(&from_client("tablet"), if scope == "user" { "486 INVITE" } else { "INVITE" });
        sim.exchange(&from_client("made-up"), "486 INVITE");
    }
}

#[test]
fn an_anonymous_from_stays_anonymous_without_privacy() {
    let onward = Sim::new()
        .place(&Sip::invite(edge(), ALICE, FACTORY).listing(&[DAVE]).set("From", "<sip:x@anonymous.invalid>;tag=1"));
    assert!(onward.get("From").starts_with("\"Anonymous\" <sip:anonymous@anonymous.invalid>"));
}

#[test]
fn priority_passes_only_with_crisis_handling() {
    let mut sim = Sim::with("participating.crisis_handling = false");
    sim.publish(CAROL, MANUAL);
    for invite in [invite(), invitation(CAROL)] {
        sim.place(&invite.set("Priority", "crisis")).assert_has(&[("Priority", "")]);
    }
}

#[test]
fn another_server_may_take_the_factorys_sessions_except_those_of_release_1() {
    let other = "sip:conference@other.example.net";
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::with(&format!("participating.mode = '{mode}'\ncontrolling.delegate_to = '{other}'"));
        let call = || Sip::invite(edge(), ALICE, FACTORY).listing(&[DAVE]);
        let onward = sim.place(&call());
        assert_eq!((onward.uri(), onward.link, onward.body.contains(DAVE)), (other, core(), true));
        assert_eq!(sim.place(&call().set("User-Agent", "PoC-client/OMA1.0 Acme/2")).uri(), DAVE);
    }
}

#[test]
fn a_contact_that_we_did_not_seal_is_not_found() {
    Sim::new().refusal(&Sip::invite(edge(), ALICE, &format!("sip:c1.{}@192.0.2.1:5060", "A".repeat(40))), 404);
}

#[test]
fn a_tel_identity_passes_beside_the_sip_one_and_a_list_travels_in_multipart_mixed() {
    let mut sim = Sim::new();
    sim.publish(BOB, MANUAL);
    let both = format!("<tel:+15550123>, <{CAROL}>");
    let onward = sim.place(&Sip::invite(edge(), CAROL, FACTORY).listing(&[BOB]).set("P-Asserted-Identity", both));
    onward.assert_has(&[("P-Asserted-Identity", &format!("<{CAROL}>, <tel:+15550123>"))]);
    let related = invite().listing(&[DAVE]).set("Content-Type", "multipart/related;boundary=edge");
    sim.place(&related).assert_has(&[("Content-Type", "multipart/mixed;boundary=edge")]);
}
