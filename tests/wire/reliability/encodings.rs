//! The XML in a SIP body means the same however its sender has written it.

use crate::harness::*;

/// Each is the document's bytes, and what its Content-Type adds.
fn variants(clean: &str, root: &str) -> Vec<(Vec<u8>, &'static str)> {
    let (utf_16, latin_1) = (
        |text: &str| text.encode_utf16().collect::<Vec<_>>(),
        |text: &str| text.chars().map(|letter| letter as u8).collect(),
    );
    let (declared, with_mark) =
        (|name| format!("<?xml version='1.0' encoding='{name}'?>\r\n{clean}"), format!("\u{feff}{clean}"));
    let prefixed = clean.replace("</", "<\0").replace('<', "<p:").replace("<p:\0", "</p:").replacen(
        &format!("{root} xmlns="),
        &format!("{root} xmlns:p="),
        1,
    );
    let padded = format!("\r\n  {}\r\n\r\n", clean.replace('>', ">\r\n\t").replace("sip:", " sip:"));
    vec![
        (clean.into(), ""),
        (with_mark.clone().into(), ";charset=UTF-8"),
        (utf_16(&with_mark).into_iter().flat_map(u16::to_le_bytes).collect(), ""),
        (utf_16(&declared("UTF-16")).into_iter().flat_map(u16::to_be_bytes).collect(), ""),
        (latin_1(&declared("windows-1252")), ""),
        (latin_1(clean), "; charset=\"ISO-8859-1\""),
        (prefixed.into(), ""),
        (padded.into(), ""),
        (clean.replace("other.example.net", "Other.EXAMPLE.net").into(), ""),
    ]
}

/// Sends `request` with `document` in place of its `$`, and `parameter` in place of its `;$`.
fn send_with(sim: &mut Sim, request: &Sip, (document, parameter): &(Vec<u8>, &str)) {
    let filled = Sip {
        body: request.body.replace(";$", parameter),
        ..request.clone().set("Content-Type", request.get("Content-Type").replace(";$", parameter))
    };
    let text = Sip { body: filled.body.replace('$', &"$".repeat(document.len())), ..filled }.to_string();
    let (before, after) = text.split_once(&"$".repeat(document.len())).unwrap();
    sim.send_bytes(request.link, &[before.as_bytes(), document, after.as_bytes()].concat());
}

#[test]
fn settings_bar_the_user() {
    let clean = format!(
        "<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='Zoë'>{BARRED}</entity></poc-settings>"
    );
    for variant in variants(&clean, "poc-settings") {
        let mut sim = Sim::new();
        send_with(&mut sim, &Sip::publish(core(), BOB, "", "").typed("application/poc-settings+xml;$", "$"), &variant);
        sim.take("200 PUBLISH");
        sim.assert_refused(&invitation(BOB), 480, "7.3.2.2/7", "");
    }
}

#[test]
fn a_list_invites_each_of_its_users_once() {
    let entries = format!(
        "<entry uri='{ERIN}'><display-name>Zoë</display-name></entry><entry uri='{FRED}'/><entry uri='sip:erin@OTHER.example.NET'/>"
    );
    let clean = format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>{entries}</list></resource-lists>"
    );
    for variant in variants(&clean, "resource-lists") {
        let (mut sim, part) =
            (Sim::new(), "Content-Type: application/resource-lists+xml;$\nContent-Disposition: recipient-list\n\n$");
        send_with(&mut sim, &Sip::invite(edge(), ALICE, FACTORY).part(part), &variant);
        let invited: Vec<_> = sim
            .take_all()
            .iter()
            .filter(|sent| sent.label() == "INVITE")
            .map(|sent| sent.uri().to_lowercase())
            .collect();
        assert_eq!(invited, [ERIN, FRED], "{}", String::from_utf8_lossy(&variant.0));
    }
}
