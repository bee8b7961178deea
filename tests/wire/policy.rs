//! Access-policy documents, and the barrings that depend on them.

use crate::harness::*;

const REJECT: &str = "allow-reject-invite";
const AUTO: &str = "allow-auto-answermode";
const VIDEO: &str = "<media-list><video/></media-list>";
const INCOMING_BARRED: &str = "133 Incoming invitation conditionally barred";
const OUTGOING_BARRED: &str = "134 Outgoing invitation conditionally barred";

fn carols(rules: &str, settings: &str) -> Sim {
    let mut sim = Sim::with_policies(
        &format!("{WITH_VIDEO}\ncontent.media_types = ['image/*', 'audio/*']\nqoe.profiles = 'basic'"),
        &[("users/carol", rules)],
    );
    sim.publish(CAROL, settings);
    sim
}

fn from(caller: &str) -> Sip {
    invitation(CAROL).set("P-Asserted-Identity", format!("<{caller}>")).without("Referred-By")
}

fn answer_mode(sim: &mut Sim, invite: &Sip) -> String {
    sim.probe(invite).get("Answer-Mode")
}

#[test]
fn each_condition_picks_out_the_invitations_that_it_names() {
    let many = format!("<identity><many domain='OTHER.example.net'><except id='{ERIN}'/></many></identity>");
    let cases = [
        (identity(DAVE), from(DAVE), from(ERIN)),
        (identity(DAVE), from(ERIN).set("Referred-By", format!("<{DAVE}>")), from(ERIN)),
        (identity("tel:+1555"), from(ERIN).plus("P-Asserted-Identity", "<tel:+1-555>"), from("tel:+1556")),
        (many, from(DAVE), from(ERIN)),
        ("<identity><many><except domain='other.example.net'/></many></identity>".into(), from("tel:+1"), from(DAVE)),
        ("<anonymous-request/>".into(), from(DAVE).set("Privacy", "id"), from(DAVE)),
        (VIDEO.into(), from(DAVE).sdp(MULTIMEDIA), from(DAVE)),
        (
            "<media-list><video><full-duplex/></video></media-list>".into(),
            from(DAVE).sdp(&MULTIMEDIA.replace("s v", "s")),
            from(DAVE).sdp(MULTIMEDIA),
        ),
        (
            "<media-list><all-media-except><poc-speech/></all-media-except></media-list>".into(),
            from(DAVE).sdp(MULTIMEDIA),
            from(DAVE),
        ),
        (
            format!("<invited-identities><one id='{ERIN}'/></invited-identities>"),
            from(DAVE).listing(&[CAROL, ERIN]),
            from(DAVE).listing(&[CAROL]),
        ),
        ("<qoe-list><qoe>premium</qoe></qoe-list>".into(), from(DAVE).with_profile("premium"), from(DAVE)),
        (identity(DAVE) + VIDEO, from(DAVE).sdp(MULTIMEDIA), from(ERIN).sdp(MULTIMEDIA)),
        (identity(DAVE) + "<service-list><service enabler='poc'/></service-list>", from(DAVE), from(ERIN)),
    ];
    for (condition, refused, admitted) in cases {
        let mut sim = carols(&rule(&condition, REJECT, "true"), MANUAL);
        sim.assert_refused(&refused, 403, "7.3.2.2/5", &due_to("the invited user's access policy"));
        sim.probe(&admitted);
    }
}

#[test]
fn a_rule_holds_only_in_its_periods_and_only_for_poc() {
    let night = "<validity><from>2030-01-01T01:01:00+01:00</from><until>2030-01-01T00:02:00Z</until></validity>";
    let for_chat = rule("<service-list><service enabler='im'/></service-list><whatever/>", REJECT, "true");
    let mut sim = carols(&(rule(night, REJECT, "true") + &for_chat), MANUAL);
    for (second, status) in [(59, "INVITE"), (60, "403 INVITE"), (119, "403 INVITE"), (120, "INVITE")] {
        sim.wait(second * SECOND - sim.now);
        sim.take_all();
        sim.exchange(&from(DAVE), status);
    }
}

#[test]
fn other_identity_is_whom_no_rule_of_that_document_names() {
    let mut sim = carols(
        &(rule("<other-identity/>", "allow-invite", "reject") + &rule(&identity(DAVE), "allow-invite", "accept")),
        AUTOMATIC,
    );
    sim.refusal(&from(ERIN), 403);
    // The short keys name Alice, and must not take her out of the document's refusal.
    sim.refusal(&from(ALICE), 403);
    assert_eq!(answer_mode(&mut sim, &from(DAVE)), "Auto");
}

#[test]
fn a_rule_for_anonymous_requests_withholds_rights_and_lifts_no_refusal() {
    let rules = [
        rule(&identity(DAVE), AUTO, "true"),
        rule(&identity(ERIN), REJECT, "true"),
        rule("<anonymous-request/>", REJECT, "false"),
    ];
    let mut sim = carols(&rules.concat(), AUTOMATIC);
    assert_eq!(answer_mode(&mut sim, &from(DAVE)), "Auto");
    assert_eq!(answer_mode(&mut sim, &from(DAVE).set("Privacy", "id")), "Manual;Require");
    sim.refusal(&from(ERIN).set("Privacy", "id"), 403);

    let mut sim =
        carols(&(rule("", "allow-anonymity", "false") + &rule(&identity(DAVE), "allow-anonymity", "1")), MANUAL);
    sim.assert_refused(&from(ERIN).set("Privacy", "id"), 433, "7.3.2.2/6", "");
    sim.probe(&from(DAVE).set("Privacy", "id"));
}

#[test]
fn the_answer_is_automatic_only_if_each_stream_that_is_not_barred_allows_it() {
    let rules = rule("<media-list><poc-speech/></media-list>", AUTO, "true")
        + &rule(VIDEO, "allow-barring-media-stream", "true");
    let mut sim = carols(&rules, AUTOMATIC);
    assert_eq!(answer_mode(&mut sim, &from(DAVE)), "Auto");
    assert_eq!(answer_mode(&mut sim, &from(DAVE).sdp(MULTIMEDIA)), "Manual;Require");
    sim.publish(CAROL, &format!("{AUTOMATIC}{}", on("incoming-media-stream-barring")));
    assert_eq!(answer_mode(&mut sim, &from(DAVE).sdp(MULTIMEDIA)), "Auto");
}

#[test]
fn the_subscriber_has_the_last_word_and_a_domains_document_serves_those_without_one() {
    let of_domain =
        rule(&identity(DAVE), AUTO, "false") + &rule(&identity(ERIN), "allow-manual-answer-override", "true");
    let mut sim = Sim::with_policies(
        "",
        &[("subscribers/*", &of_domain), ("subscribers/carol", ""), ("users/bob", &rule("", AUTO, "true"))],
    );
    sim.publish(BOB, AUTOMATIC);
    sim.publish(CAROL, AUTOMATIC);
    assert_eq!(answer_mode(&mut sim, &invitation(BOB)), "Manual;Require");
    let overriding =
        |user| invitation(user).set("P-Asserted-Identity", format!("<{ERIN}>")).set("Priv-Answer-Mode", "Auto");
    sim.probe(&overriding(BOB)).assert_has(&[("Priv-Answer-Mode", "Auto")]);
    sim.refusal(&overriding(CAROL), 403);
}

#[test]
fn incoming_barring_is_the_subscribers_always_and_the_users_while_it_is_on() {
    let bars = |caller| rule(&identity(caller), "allow-barring-incoming-invite", "true");
    let mut sim = Sim::with_policies("", &[("subscribers/carol", &bars(DAVE)), ("users/carol", &bars(ERIN))]);
    sim.publish(CAROL, MANUAL);
    sim.assert_refused(&from(DAVE).set("Priority", "crisis"), 480, "7.3.2.2/8a", INCOMING_BARRED);
    sim.probe(&from(ERIN));
    sim.publish(CAROL, &on("incoming-condition-based-barring"));
    sim.assert_refused(&from(ERIN), 480, "7.3.2.2/8b", INCOMING_BARRED);
    sim.assert_refused(&from(ERIN).set("Priority", "normal"), 480, "7.3.2.2/8b", INCOMING_BARRED);
    sim.probe(&from(ERIN).set("Priority", "crisis"));
}

#[test]
fn each_client_bars_by_its_own_profile() {
    let mut sim = Sim::with_policies(
        "",
        &[("users/carol", &rule("<sphere value='private'/>", "allow-barring-incoming-invite", "true"))],
    );
    let [home, work] = ["private", "business"]
        .map(|profile| format!("<r2:incoming-condition-based-barring>{profile}</r2:incoming-condition-based-barring>"));
    sim.publish_for(CAROL, &[("home", &home), ("work", &work)]);
    sim.probe(&from(DAVE)).assert_has(&[("Reject-Contact", &rejecting(&["home"]))]);
}

#[test]
fn outgoing_barring_holds_in_each_branch_and_for_each_invitee() {
    let bars = |condition: &str| rule(condition, "allow-barring-outgoing-invite", "true");
    let abroad = "<invited-identities><many><except domain='poc.example.com'/></many></invited-identities>";
    for (keys, _, call) in branches("") {
        let mut sim = Sim::with_policies(&keys, &[("subscribers/bob", &bars(abroad)), ("users/carol", &bars(abroad))]);
        sim.assert_refused(&call(BOB), 480, "7.3.1.1/invite.12a", OUTGOING_BARRED);
        sim.probe(&call(CAROL));
        sim.publish(CAROL, &on("outgoing-condition-based-barring"));
        sim.assert_refused(&call(CAROL), 480, "7.3.1.1/invite.12b", OUTGOING_BARRED);
        sim.refusal(&Sip::invite(edge(), BOB, FACTORY).listing(&[CAROL, DAVE]), 480);
        assert_eq!(sim.probe(&Sip::invite(edge(), BOB, FACTORY).listing(&[CAROL])).uri(), CAROL);
    }
}

#[test]
fn outgoing_barring_holds_for_a_refer_too() {
    let mut sim =
        Sim::with_policies("", &[("subscribers/bob", &rule(&identity(DAVE), "allow-barring-outgoing-invite", "true"))]);
    let mut standby = sim.stand_by(&pre_establishing(BOB));
    sim.assert_turned_down(&standby.refer(&format!("<{DAVE}>")), 480, "7.3.1.1/invite.12a", OUTGOING_BARRED);
    sim.join_over(&mut standby);
    sim.assert_turned_down(&standby.refer(&format!("<{DAVE}>")), 480, "7.3.1.1/invite.12a", OUTGOING_BARRED);
}

#[test]
fn media_content_barring_removes_the_kinds_that_it_names_while_it_is_on() {
    let rules = rule(&(identity(DAVE) + "<media-list><audio/></media-list>"), "allow-barring-media-content", "true");
    let invite = |caller| from(caller).part("Content-Type: audio/basic\n\n@@@").part("Content-Type: image/png\n\n###");
    let mut sim = carols(&rules, WANTS_CONTENT);
    assert!(sim.probe(&invite(DAVE)).body.contains("@@@"));
    sim.publish(CAROL, &format!("{WANTS_CONTENT}{}", on("incoming-media-content-barring")));
    assert!(sim.probe(&invite(ERIN)).body.contains("@@@"));
    let call = sim.connect_with(&invite(DAVE), |answer| answer);
    assert!(call.onward.body.contains("###") && !call.onward.body.contains("@@@"));
    assert_eq!(call.ok.get("Warning"), warned(DISCARDED));
}

#[test]
fn a_barred_stream_is_rejected_in_the_invitation_and_in_later_offers_as_a_proxy_too() {
    let document = [("users/carol", &*rule(VIDEO, "allow-barring-media-stream", "true"))];
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::with_policies(&format!("{WITH_VIDEO}\nparticipating.mode = '{mode}'"), &document);
        sim.publish(CAROL, &on("incoming-media-stream-barring"));
        let call = sim.connect_with(&from(DAVE).sdp(MULTIMEDIA), |answer| answer.sdp(MULTIMEDIA));
        let again = sim.exchange(&call.ok.as_caller("INVITE", 2).sdp(&MULTIMEDIA.replace("4004", "4008")), "INVITE");
        assert!(
            [call.onward, call.ok, again]
                .iter()
                .all(|sent| sent.body.contains("m=video 0 ") && sent.body.contains("mstrm:s\r\n"))
        );
    }
}

#[test]
fn when_every_stream_is_barred_only_a_client_without_the_setting_is_invited() {
    let mut sim =
        Sim::with_policies("", &[("users/carol", &rule(&identity(DAVE), "allow-barring-media-stream", "true"))]);
    sim.publish_for(CAROL, &[("strict", &on("incoming-media-stream-barring"))]);
    sim.assert_refused(&from(DAVE), 488, "7.3.2.2/14", "");
    sim.publish_for(CAROL, &[("lax", MANUAL)]);
    sim.probe(&from(DAVE)).assert_has(&[("Reject-Contact", &rejecting(&["strict"]))]);
}

#[test]
fn a_rule_that_does_not_apply_or_is_about_outgoing_calls_takes_nobody_out_of_other_identity() {
    let expired = "<validity><from>2020-01-01T00:00:00Z</from><until>2021-01-01T00:00:00Z</until></validity>";
    for other_rule in [
        rule(&identity(DAVE), "allow-barring-outgoing-invite", "true"),
        rule(&(identity(DAVE) + expired), REJECT, "false"),
        rule("<anonymous-request/>", "allow-barring-media-content", "true"),
    ] {
        carols(&(rule("<other-identity/>", REJECT, "true") + &other_rule), MANUAL)
            .refusal(&from(DAVE).set("Privacy", "id"), 403);
    }
}

#[test]
fn release_1s_accept_outranks_its_reject_and_an_anonymous_denial_outranks_a_grant() {
    let rules = [
        rule("", "allow-invite", "reject"),
        rule(&identity(DAVE), "allow-invite", "accept"),
        rule("<anonymous-request/>", "allow-anonymity", "false"),
        rule(&identity(DAVE), "allow-anonymity", "true"),
    ];
    let mut sim = carols(&rules.concat(), MANUAL);
    sim.refusal(&from(ERIN), 403);
    sim.probe(&from(DAVE));
    sim.refusal(&from(DAVE).set("Privacy", "id"), 433);
}

#[test]
fn media_that_would_have_had_a_call_refused_cannot_be_added_later() {
    let rules = rule(VIDEO, REJECT, "true") + &rule(VIDEO, "allow-barring-outgoing-invite", "true");
    let mut sim = Sim::with_policies(WITH_VIDEO, &[("subscribers/carol", &rules)]);
    sim.publish(CAROL, MANUAL);
    for invite in [from(DAVE), Sip::invite(edge(), CAROL, TEAM)] {
        let call = sim.connect_with(&invite, |answer| answer);
        assert!(sim.exchange(&call.ok.as_caller("UPDATE", 2).sdp(MULTIMEDIA), "INVITE").body.contains("m=video 0 "));
    }
}

#[test]
fn media_that_cannot_be_told_counts_as_any_that_it_might_be() {
    let mut sim = Sim::with_policies(
        "participating.mode = 'proxy'",
        &[("users/carol", &rule("<media-list><poc-speech/></media-list>", REJECT, "true"))],
    );
    sim.publish(CAROL, MANUAL);
    for sdp in [MULTIMEDIA.replace("i=speech\n", ""), "nonsense".to_owned()] {
        sim.refusal(&from(DAVE).sdp(&sdp), 403);
    }
}

#[test]
fn a_list_for_another_server_must_be_one_that_can_be_judged() {
    let listing = |entry: &str| {
        Sip::invite(edge(), CAROL, TEAM).listing(&[DAVE]).replacing("</list>", &format!("{entry}</list>"))
    };
    for mode in ["b2bua", "proxy"] {
        let mut sim = Sim::with_policies(&format!("participating.mode = '{mode}'"), &[("users/carol", "")]);
        sim.assert_refused(&listing("<entry/>"), 400, "7.3.1/list", "list entry without a uri");
        sim.assert_refused(
            &listing("<external anchor='http://x'/>"),
            403,
            "7.3.1/list",
            &due_to("a list that the access policy cannot judge"),
        );
        let overriding = listing("<entry uri='sip:a@b?Priv-Answer-Mode=Auto'/>");
        sim.assert_refused(&overriding, 403, "7.3.1/list", &due_to("a listed URI that embeds headers"));
        sim.place(&listing(""));
    }
}
