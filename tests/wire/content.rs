//! What the operator and the subscriber may do to an invitation's text and references.

use crate::harness::*;

fn with_headers(invite: Sip) -> Sip {
    invite.set("Subject", "crane 4").set("Alert-Info", "<http://a.example/a>").set("Call-Info", "<http://a.example/c>")
}

fn with_relay(invite: Sip) -> Sip {
    invite.part(
        "Content-Type: message/external-body;access-type=URL;emcs-rf=mine;URL=\"http://a.example/x\"\n\
         Content-Disposition: relay;EMCS-RF=\"mine\";handling=optional\nContent-ID: <1@a>\n\nContent-Type: image/png\n",
    )
}

#[test]
fn the_operator_may_have_headers_removed() {
    let mut sim = Sim::with("content.remove_headers = ['subject', 'Call-Info']");
    sim.publish(CAROL, WANTS_CONTENT);
    let mut standby = sim.stand_by(&pre_establishing(ALICE));
    let onward = [
        sim.place(&with_headers(invite())),
        sim.place(&with_headers(Sip::invite(edge(), ALICE, FACTORY).listing(&[DAVE]))),
        sim.refer(&standby.join("?Subject=x&Call-Info=%3Chttp://c%3E&Alert-Info=%3Chttp://a.example/a%3E")),
        sim.place(&with_headers(invitation(CAROL))),
    ];
    for onward in &onward {
        onward.assert_has(&[("Subject", ""), ("Alert-Info", "<http://a.example/a>"), ("Call-Info", "")]);
    }
    assert_eq!(sim.exchange(&onward[3].answer(), "200 INVITE").items("Warning"), vec![warned(DISCARDED); 2]);
}

#[test]
fn a_subscriber_may_add_text_and_references_if_the_operator_and_the_client_allow_it() {
    let addition = |direction| {
        format!(
            "<rule id='{direction}'><actions><allow-media-content-handling direction='{direction}'>\
             <subject>{direction}</subject><alert-info>http://b.example/a</alert-info>\
             </allow-media-content-handling></actions></rule>"
        )
    };
    let rules = addition("incoming") + &addition("outgoing");
    let assert_added = |onward: Sip, subject| {
        onward.assert_has(&[
            ("Subject", subject),
            ("Alert-Info", "<http://b.example/a>"),
            ("Call-Info", "<http://a.example/c>"),
        ]);
    };
    for mode in ["b2bua", "proxy"] {
        let keys = format!("content.subscribers_may_add = true\nparticipating.mode = '{mode}'");
        let mut sim = Sim::with_policies(&keys, &[("subscribers/carol", &rules)]);
        sim.publish(CAROL, WANTS_CONTENT);
        assert_added(sim.probe(&with_headers(invitation(CAROL))), "incoming");
        sim.publish(CAROL, MANUAL);
        sim.probe(&invitation(CAROL)).assert_has(&[("Subject", ""), ("Alert-Info", "")]);
        assert_added(sim.probe(&with_headers(Sip::invite(edge(), CAROL, FACTORY).listing(&[DAVE]))), "outgoing");
    }
    for (keys, document) in [("", "subscribers/carol"), ("content.subscribers_may_add = true", "users/carol")] {
        let onward = Sim::with_policies(keys, &[(document, &rules)]).place(&Sip::invite(edge(), CAROL, TEAM));
        onward.assert_has(&[("Subject", "")]);
    }
}

#[test]
fn a_relay_reference_passes_as_the_operator_says_and_never_with_the_clients_emcs_rf() {
    let allowed = "content.relay = 'allow'\ncontent.emcs_rf = ['a', 'b']";
    let cases = [
        ("b2bua", "", None),
        ("proxy", "", Some("relay;handling=optional")),
        ("b2bua", "content.relay = 'strip'", Some("render;handling=optional")),
        ("proxy", "content.relay = 'strip'", Some("render;handling=optional")),
        ("b2bua", allowed, Some("relay;handling=optional;emcs-rf=\"a\";emcs-rf=\"b\"")),
        ("proxy", allowed, Some("relay;handling=optional;emcs-rf=\"a\";emcs-rf=\"b\"")),
    ];
    for (mode, keys, disposition) in cases {
        let onward = Sim::with(&format!("participating.mode = '{mode}'\n{keys}")).place(&with_relay(invite()));
        let part = onward.body.split("--edge\r\n").nth(2).map(|part| part.replace("\r\n", "\n"));
        let expected = disposition.map(|disposition| {
            format!(
                "Content-Type: message/external-body;access-type=URL;URL=\"http://a.example/x\"\n\
                 Content-Disposition: {disposition}\nContent-ID: <1@a>\n\nContent-Type: image/png\n\n--edge--\n"
            )
        });
        assert_eq!(part, expected);
        assert_eq!(onward.get("Accept").contains("message/external-body"), mode == "b2bua" && disposition.is_some());
    }
}

#[test]
fn media_that_is_removed_before_our_own_factory_earns_the_caller_a_warning() {
    let mut sim = Sim::with("content.on_excess = 'remove'");
    let invite = Sip::invite(edge(), ALICE, FACTORY)
        .listing(&[DAVE])
        .part(&format!("Content-Type: image/png\n\n{}", "#".repeat(33)));
    assert_eq!(sim.connect_with(&invite, |answer| answer).ok.get("Warning"), warned(DISCARDED));
}
