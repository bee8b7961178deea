//! A Group Advertisement that the Controlling Function sends on to many.

use crate::harness::*;

const DOCUMENT: &str = "Content-Type: application/vnd.poc.group-advertisement+xml\n\n<group-advertisement/>";

fn with_parts(message: Sip, parts: &[&str]) -> Sip {
    let parts: String = [DOCUMENT].iter().chain(parts).map(|part| format!("--edge\n{part}\n")).collect();
    message.typed("multipart/mixed;boundary=edge", &format!("{parts}--edge--\n"))
}

fn deliveries(sim: &mut Sim, message: &Sip) -> Vec<Sip> {
    sim.exchange(message, "202 MESSAGE");
    let mut sent = sim.take_all();
    sent.iter().for_each(|delivery| sim.send(&delivery.reply(200)));
    sent.sort_by_key(|delivery| delivery.uri().to_owned());
    sent
}

#[test]
fn every_other_member_gets_it_once_and_a_served_one_through_their_own_function() {
    let mut sim = Sim::with_groups("", "");
    let sent = deliveries(&mut sim, &advertising(DAVE, LOUNGE).set("Subject", "new"));
    assert_eq!(
        sent.iter().map(|message| (message.uri(), message.get("Subject"))).collect::<Vec<_>>(),
        [(ALICE, "".into()), (ERIN, "new".into()), (FRED, "new".into())]
    );
    for message in sent {
        message.assert_has(&[
            ("Accept-Contact", "*;+g.poc.groupad;require;explicit"),
            ("P-Asserted-Identity", &format!("<{DAVE}>")),
        ]);
        assert_eq!(message.body, "<group-advertisement/>");
    }
    sim.assert_finished();
}

#[test]
fn those_on_a_list_get_it_with_its_picture_and_without_the_list() {
    let mut sim = Sim::new();
    let list = format!(
        "Content-Type: application/resource-lists+xml\nContent-Disposition: recipient-list\n\n<resource-lists><list><entry uri='{DAVE}'/><entry uri='{ERIN}'/></list></resource-lists>"
    );
    let message = advertising(ALICE, FACTORY).set("Require", "recipient-list-message").set("Privacy", "id");
    let sent = deliveries(&mut sim, &with_parts(message.clone(), &[&list, "Content-Type: image/png\n\n###"]));
    assert_eq!(sent.iter().map(Sip::uri).collect::<Vec<_>>(), [DAVE, ERIN]);
    assert_eq!(sent[0].body, with_parts(message, &["Content-Type: image/png\n\n###"]).body);
    assert!(sent[0].get("From").contains("anonymous.invalid") && sent[0].get("Privacy") == "id");
    sim.assert_finished();
}

#[test]
fn each_check_refuses_with_its_status_and_warning() {
    let mut sim = Sim::with_groups("controlling.open_to = '*'", "allow_anonymous = true");
    let saying = |text: &str| advertising(DAVE, CRANES).replacing("/>", &format!(">{text}</group-advertisement>"));
    let alert = advertising(DAVE, CRANES).set("Accept-Contact", "*;+g.poc.talkburst").typed("text/plain", "hi");
    sim.assert_turned_down(
        &alert,
        403,
        "7.2.1.12/feature",
        &due_to("a MESSAGE without +g.poc.groupad and an advertisement"),
    );
    sim.assert_turned_down(&saying(&"x".repeat(9000)), 413, "7.2.1.12/size", "");
    sim.assert_turned_down(
        &saying(DAVE).set("Privacy", "id"),
        403,
        "7.2.1.12/hide",
        &due_to("an anonymous advertisement that names its sender"),
    );
    sim.assert_turned_down(
        &advertising(OLGA, CRANES),
        403,
        "7.2.1.12/right",
        &due_to("no right to advertise to this group"),
    );
    sim.assert_turned_down(&advertising(DAVE, FACTORY), 403, "7.2.1.12/list", &due_to("a missing recipient list"));
    let (mut turned_off, cause) = (
        Sim::with_groups("participating.group_advertisement = false", ""),
        due_to("Group Advertisement being turned off"),
    );
    turned_off.assert_turned_down(&advertising(DAVE, CRANES), 403, "7.2.1.12/support", &cause);
    sim.assert_finished();
}

#[test]
fn a_group_that_lists_itself_does_not_pass_it_round() {
    let mut sim =
        Sim::with_users("", &format!("[[group]]\naddress = '{CRANES}'\nmembers = ['{DAVE}', '{ERIN}', '{CRANES}']"));
    assert_eq!(deliveries(&mut sim, &advertising(DAVE, CRANES)).len(), 1);
    sim.assert_finished();
}

#[test]
fn only_so_many_to_large_groups_are_under_way_at_a_time() {
    let members: Vec<String> = (0..100).map(|number| format!("'sip:m{number}@x.example'")).collect();
    let mut sim =
        Sim::with_users("", &format!("[[group]]\naddress = '{CRANES}'\nmembers = ['{DAVE}', {}]", members.join(",")));
    (0..8).for_each(|_| _ = sim.exchange(&advertising(DAVE, CRANES), "202 MESSAGE"));
    sim.exchange(&advertising(DAVE, CRANES), "503 MESSAGE");
    assert_eq!(sim.times_of("MESSAGE", 100).len(), 800);
    sim.exchange(&advertising(DAVE, CRANES), "202 MESSAGE");
}
