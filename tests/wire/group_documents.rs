//! Groups from `group_dir`, and what their rules let each user do.

use crate::harness::*;

fn cranes(keys: &str, settings: &str, rules: &str) -> Sim {
    let entries = format!(
        "<entry uri='{DAVE}'><rl:display-name>Dave &amp; Co</rl:display-name></entry><entry uri='{ERIN}'/><entry uri='{FRED}'/>"
    );
    let group = format!(
        "<group xmlns='urn:oma:xml:poc:list-service' xmlns:rl='urn:ietf:params:xml:ns:resource-lists' xmlns:x='urn:oma:xml:xdm:extensions'>\
         <list-service uri='{CRANES}'><display-name>Cranes</display-name><list>{entries}</list>{settings}\
         <ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>{rules}</ruleset></list-service></group>"
    );
    Sim::with_files(&format!("group_dir = 'groups'\n{keys}"), &[("groups/cranes.xml".into(), group)])
}

fn members_may(actions: &[&str]) -> String {
    actions.iter().map(|action| rule("<is-list-member/>", action, "true")).collect()
}

const PREARRANGED: &str = "<invite-members>True</invite-members>";

#[test]
fn a_document_gives_the_same_session_as_the_keys_do() {
    let rules = members_may(&["allow-initiate-conference", "join-handling"]);
    let [by_document, by_keys] = [cranes("", PREARRANGED, &rules), Sim::with_groups("", "")].map(|mut sim| {
        let Meeting { erin, dave, .. } = sim.meet();
        [erin, dave].map(|message| (message.get("P-Asserted-Identity"), message.get("Referred-By"), message.media()))
    });
    assert_eq!(by_document, by_keys);
}

#[test]
fn nobody_has_a_right_that_no_rule_gives() {
    let rules = rule(&identity(DAVE), "allow-initiate-conference", "true")
        + &rule(&identity(ERIN), "allow-initiate-conference", "false");
    let mut sim = cranes("", PREARRANGED, &rules);
    sim.refusal(&joining(ERIN, CRANES), 403);
    let Meeting { dave, erin, .. } = sim.meet();
    sim.exchange(&erin.as_callee("BYE", 1), "200 BYE");
    sim.refusal(&joining(ERIN, CRANES), 403);
    sim.exchange(&subscribe(DAVE, CRANES), "403 SUBSCRIBE");
    let refer = dave.as_caller("REFER", 2).set("Refer-To", format!("<{ERIN}>"));
    sim.assert_turned_down(&refer, 403, "7.2.1.8/right", &due_to("no right to add users to this session"));
}

#[test]
fn the_conditions_pick_out_who_may_join_and_when() {
    let tomorrow = "<validity><from>2030-01-02T00:00:00Z</from><until>2030-01-03T00:00:00Z</until></validity>";
    let rules = [
        rule("<is-list-member/>", "join-handling", "block"),
        rule(&format!("<other-identity/>{tomorrow}"), "join-handling", "allow"),
    ];
    let mut sim = cranes("", "", &rules.concat());
    sim.refusal(&joining(OLGA, CRANES), 403);
    sim.wait(25 * 3600 * SECOND);
    sim.refusal(&joining(DAVE, CRANES), 403);
    assert!(sim.join(&joining(OLGA, CRANES)).get("Contact").contains("session=chat"));
}

#[test]
fn the_groups_name_for_a_member_outranks_the_asserted_one() {
    let mut sim = cranes("", "", &members_may(&["join-handling", "allow-conference-state"]));
    for user in [DAVE, ERIN] {
        sim.join(&joining(user, CRANES).set("P-Asserted-Identity", format!("Asserted <{user}>")));
    }
    sim.exchange(&subscribe(FRED, CRANES), "200 SUBSCRIBE");
    let names: Vec<_> = sim
        .take("NOTIFY")
        .body
        .split("<display-text>")
        .skip(1)
        .map(|rest| rest.split('<').next().unwrap().to_owned())
        .collect();
    assert_eq!(names, ["Dave &amp; Co", "Asserted"]);
}

#[test]
fn the_groups_media_and_the_right_to_add_some_bound_every_offer() {
    let only_speech = "<x:supported-services><x:service enabler='poc'><x:group-media><x:poc-speech/></x:group-media></x:service></x:supported-services>";
    let mut sim = cranes(WITH_VIDEO, only_speech, &members_may(&["join-handling", "allow-media-handling"]));
    let ok = sim.join(&joining(DAVE, CRANES).sdp(MULTIMEDIA));
    let again = sim.exchange(&ok.as_caller("UPDATE", 2).sdp(&MULTIMEDIA.replace("4004", "4006")), "200 UPDATE");
    assert!([ok, again].iter().all(|answer| answer.media().contains("m=video 0 ")));

    let mut sim = cranes(WITH_VIDEO, "", &members_may(&["join-handling"]));
    let ok = sim.join(&joining(DAVE, CRANES).sdp(&MULTIMEDIA.replace("video 4004", "video 0")));
    sim.assert_turned_down(
        &ok.as_caller("UPDATE", 2).sdp(MULTIMEDIA),
        403,
        "7.2.1.7/add",
        "107 Not authorized to add video",
    );
}

#[test]
fn the_session_active_policy_ends_a_session() {
    let policy = |term| {
        format!("{PREARRANGED}<x:session-active-policy x:must-understand='true'>{term}</x:session-active-policy>")
    };
    let rules = members_may(&["allow-initiate-conference"]);
    let mut sim = cranes("", &policy("<x:min-participant-count>3</x:min-participant-count>"), &rules);
    let Meeting { dave, erin, fred } = sim.meet();
    sim.exchange(&fred.as_callee("BYE", 1), "200 BYE");
    sim.assert_hung_up(&[&dave, &erin]);
    sim.assert_finished();

    let mut sim = cranes("controlling.max_duration = 100", &policy("<x:max-duration>60</x:max-duration>"), &rules);
    let Meeting { dave, erin, fred } = sim.meet();
    assert_eq!(sim.wait_for_output(), 60 * SECOND);
    sim.assert_hung_up(&[&dave, &erin, &fred]);
    sim.assert_finished();
}

#[test]
fn a_rule_can_block_advertisements() {
    let mut sim = cranes(
        "",
        "",
        &(members_may(&["join-handling"]) + &rule(&identity(ERIN), "block-group-advertisement-sending", "true")),
    );
    sim.assert_turned_down(
        &advertising(ERIN, CRANES),
        403,
        "7.2.1.12/right",
        &due_to("no right to advertise to this group"),
    );
    sim.exchange(&advertising(DAVE, CRANES), "202 MESSAGE");
}
