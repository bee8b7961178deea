//! The files in `policy_dir`.

use std::fs;
use std::path::Path;

use talkburst::{Config, Server};

const TOML: &str = "domain = 'a.example'\npolicy_dir = 'p'\nsip = { listen = 'udp:127.0.0.1:0', trusted = '127.0.0.1' }\n\
    user = [{ address = 'sip:bob@a.example' }, { address = 'tel:+1555' }]";
const BOBS: &str = "users/bob@a.example.xml";

/// The mistakes, or else the notices, without the folder in front.
fn remarks(files: &[(&str, &[u8])]) -> Result<Vec<String>, Vec<String>> {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("a.toml"), TOML).unwrap();
    for (name, content) in files {
        let file = directory.path().join("p").join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
    }
    let prefix = format!("{}/", directory.path().display());
    let texts =
        |remarks: &[talkburst::Remark]| remarks.iter().map(|remark| remark.to_string().replace(&prefix, "")).collect();
    Config::load(directory.path().join("a.toml"))
        .map(|config| texts(config.notices()))
        .map_err(|error| texts(error.mistakes()))
}

fn document(rule: &str) -> String {
    format!("\n<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>\n<rule id='1'>\n{rule}\n</rule>\n</ruleset>")
}

#[test]
fn whatever_cannot_be_understood_is_refused_with_its_file_line_and_cause() {
    let condition = |text: &str| format!("<conditions>{text}</conditions>");
    let action = |text: &str| format!("<actions>{text}</actions>");
    let cases = [
        ("<conditions></condition>".to_owned(), "malformed XML: an end tag does not match its start tag"),
        ("<x:actions/>".into(), "XML with an undeclared prefix"),
        ("<action/>".into(), "<action>: not understood; did you mean <actions>?"),
        ("<transformations><a/></transformations>".into(), "<a>: no element belongs here"),
        (action("true"), "<actions>: no text belongs here"),
        (
            action("<allow-reject-invit>true</allow-reject-invit>"),
            "<allow-reject-invit>: not understood; did you mean <allow-reject-invite>?",
        ),
        (action("<allow-reject-invite>yes</allow-reject-invite>"), "<allow-reject-invite>: expected true or false"),
        (action("<allow-invite>block</allow-invite>"), "<allow-invite>: expected pass, reject or accept"),
        (
            action("<allow-media-content-handling/>"),
            "<allow-media-content-handling>: `direction` must be incoming or outgoing",
        ),
        (
            condition("<external-list/>"),
            "<external-list>: not understood; the elements here are identity, anonymous-request,",
        ),
        (condition("<identity><one id='mallory'/></identity>"), "<one>: `id` is not like sip:a@example.com"),
        (condition("<identity><one uri='sip:a@b'/></identity>"), "<one>: needs an `id`"),
        (condition("<identity><many domian='b'/></identity>"), "<many>: unknown attribute `domian`"),
        (condition("<identity><many domain='sip:a@b'/></identity>"), "<many>: `domain` is not like example.com"),
        (condition("<identity><many><except/></many></identity>"), "<except>: needs an `id` or a `domain`"),
        (condition("<identity>sip:a@b</identity>"), "<identity>: no text belongs here"),
        (condition("<identity/>"), "<identity>: is empty, so its rule could never apply"),
        (condition("<media-list/>"), "<media-list>: is empty, so its rule could never apply"),
        (condition("<media-list><vidio/></media-list>"), "<vidio>: not understood; did you mean <video>?"),
        (
            condition("<validity><from>2030-01-01T00:00:00Z</from></validity>"),
            "<validity>: expected pairs of <from> and <until>",
        ),
        (
            condition("<validity><from>2030-01-01T00:00:00</from><until/></validity>"),
            "<from>: expected a time with its zone",
        ),
        (
            condition("<validity><from>2030-01-02T00:00:00Z</from><until>2030-01-01T00:00:00Z</until></validity>"),
            "<until>: is not after <from>",
        ),
        (condition("<sphere value='work'/>"), "<sphere>: `value` must be private or business"),
        (
            condition("<qoe-list><qoe>gold</qoe></qoe-list>"),
            "<qoe>: expected basic, premium, professional or government",
        ),
    ];
    for (rule, cause) in cases {
        let mistakes = remarks(&[(BOBS, document(&rule).as_bytes())]).unwrap_err();
        assert!(mistakes.len() == 1 && mistakes[0].starts_with(&format!("p/{BOBS}:4: {cause}")), "{mistakes:?}");
    }
}

#[test]
fn every_file_must_be_the_one_document_of_a_served_user() {
    let good = document("");
    let names = [
        "bob@a.example.xml",
        "users/bob.xml",
        "users/bob@a.example.txt",
        BOBS,
        "users/eve@a.example.xml",
        "users/sip:bob@a.example.xml",
    ];
    let mut files = names.map(|name| (name, good.as_bytes())).to_vec();
    files.extend([
        ("subscribers/*@a.example.xml", &b"<rules/>"[..]),
        ("subscribers/tel:+1555.xml", b""),
        ("users/.hidden", b""),
        ("users/a.xml~", b""),
    ]);
    let expected = [
        "p/bob@a.example.xml: only the folders users and subscribers belong in policy_dir",
        "p/subscribers/*@a.example.xml:1: <rules>: expected <ruleset xmlns=\"urn:ietf:params:xml:ns:common-policy\">",
        "p/subscribers/tel:+1555.xml:1: malformed XML: no element",
        "p/users/bob.xml: expected a name such as alice@example.com.xml",
        "p/users/bob@a.example.txt: expected a name such as alice@example.com.xml",
        "p/users/eve@a.example.xml: no [[user]] has the address in this name",
        "p/users/sip:bob@a.example.xml: another file in this folder names the same address",
    ];
    assert_eq!(remarks(&files).unwrap_err(), expected);
    assert!(remarks(&[]).unwrap_err()[0].starts_with("p: cannot be read: "));
}

#[test]
fn rules_without_effect_are_pointed_out() {
    let for_chat = document("<conditions><service-list><service enabler='im'/></service-list></conditions>");
    let adding = document("<actions><allow-media-content-handling direction='incoming'/></actions>");
    for (text, notice) in [(for_chat, "has rules without effect"), (adding, "adds no content")] {
        assert!(remarks(&[(BOBS, text.as_bytes())]).unwrap()[0].starts_with(&format!("p/{BOBS}: {notice}")));
    }
}

#[test]
fn a_document_from_any_editor_loads() {
    let text = format!("\u{feff}<?xml version='1.0'?>{}", document("<!-- Zoë -->").replace('\n', "\r\n"));
    for bytes in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        assert_eq!(remarks(&[(BOBS, &bytes)]), Ok(Vec::new()));
    }
}

#[test]
fn a_server_does_not_start_without_the_policies_of_a_configuration_that_was_only_parsed() {
    let config = Config::parse(TOML.as_bytes(), Path::new("nowhere/a.toml")).unwrap();
    assert!(Server::start(config).err().unwrap().to_string().starts_with("nowhere/p: cannot be read: "));
}
