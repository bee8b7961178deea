//! The files in `group_dir`.

use std::fs;

use talkburst::Config;

const RULES: &str = "<ruleset><rule id='1'/></ruleset>";

/// The mistakes, or else the notices, without the folder in front.
fn remarks(documents: &[String]) -> Result<Vec<String>, Vec<String>> {
    let directory = tempfile::tempdir().unwrap();
    let (file, folder) = (directory.path().join("a.toml"), directory.path().join("g"));
    fs::write(&file, "domain = 'a.example'\ngroup_dir = 'g'\nsip.trusted = '::1'\nuser.address = 'sip:bob@a.example'")
        .unwrap();
    fs::create_dir(&folder).unwrap();
    (1..).zip(documents).for_each(|(number, text)| fs::write(folder.join(format!("{number}.xml")), text).unwrap());
    let prefix = format!("{}/", folder.display());
    let texts =
        |remarks: &[talkburst::Remark]| remarks.iter().map(|remark| remark.to_string().replace(&prefix, "")).collect();
    Config::load(file).map(|config| texts(config.notices())).map_err(|error| texts(error.mistakes()))
}

/// `settings` start on line 3.
fn document(uri: &str, settings: &str) -> String {
    format!(
        "<group xmlns='urn:oma:xml:poc:list-service' xmlns:x='urn:oma:xml:xdm:extensions'>\n<list-service uri='{uri}'>\n{settings}</list-service></group>"
    )
}

#[test]
fn whatever_cannot_be_honoured_is_refused_with_its_file_line_and_cause() {
    let rule = |parts: &str| format!("<ruleset><rule id='1'>{parts}</rule></ruleset>");
    let cases = [
        (
            "<invite-member>true</invite-member>".to_owned(),
            "<invite-member>: not understood; did you mean <invite-members>?",
        ),
        ("<invite-members>yes</invite-members>".into(), "<invite-members>: expected true or false"),
        (
            "<max-participant-count>1</max-participant-count>".into(),
            "<max-participant-count>: expected a number of participants, at least 2",
        ),
        ("<list/><list/>".into(), "<list>: stands twice"),
        ("<list><entry uri='sip:*@a.example'/></list>".into(), "<entry>: needs a `uri` like sip:a@example.com"),
        ("<x:rules/>".into(), "<rules>: not understood; did you mean <ruleset>?"),
        (
            "<x:session-active-policy max-duration='1'/>".into(),
            "<session-active-policy>: unknown attribute `max-duration`",
        ),
        (
            "<x:session-active-policy><x:max-durtion/></x:session-active-policy>".into(),
            "<max-durtion>: not understood; did you mean <max-duration>?",
        ),
        ("<display-name>a\nb</display-name>".into(), "<display-name>: expected one line"),
        ("<list><entry uri='bob'/></list>".into(), "<entry>: needs a `uri` like sip:a@example.com"),
        (
            "<list><external anchor='http://x'/></list>".into(),
            "<external>: a list that is kept elsewhere cannot be fetched; name its members here",
        ),
        (
            "<x:age-restrictions x:must-understand='true'/>".into(),
            "<age-restrictions>: must be understood, and talkburst does not support it",
        ),
        (
            "<x:session-active-policy x:must-understand='1'><x:schedule/></x:session-active-policy>".into(),
            "<schedule>: must be understood, and talkburst does not support it",
        ),
        (
            "<x:supported-services><x:service enabler='im'/></x:supported-services>".into(),
            "<supported-services>: lacks <service enabler=\"poc\"/>, so this is no PoC Group",
        ),
        (
            rule("<conditions><is-list-membr/></conditions>"),
            "<is-list-membr>: not understood; did you mean <is-list-member>?",
        ),
        (
            rule("<actions><join-handlin>true</join-handlin></actions>"),
            "<join-handlin>: not understood; did you mean <join-handling>?",
        ),
        (
            rule("<actions><allow-anonymity>allow</allow-anonymity></actions>"),
            "<allow-anonymity>: expected true or false",
        ),
    ];
    for (settings, cause) in cases {
        assert_eq!(remarks(&[document("sip:g@a.example", &settings)]), Err(vec![format!("1.xml:3: {cause}")]));
    }
}

#[test]
fn each_group_needs_an_address_of_its_own() {
    let documents = ["sip:g@a.example", "sip:g@A.example", "sip:bob@a.example", "g"].map(|uri| document(uri, RULES));
    let taken = "<list-service>: another user or group has this address";
    let expected = [
        format!("2.xml:2: {taken}"),
        format!("3.xml:2: {taken}"),
        "4.xml:2: <list-service>: needs a `uri` like sip:cranes@example.com".into(),
    ];
    assert_eq!(remarks(&documents), Err(expected.into()));
}

#[test]
fn optional_extensions_and_a_large_list_are_taken_and_a_group_without_rules_gets_a_note() {
    let entries: String = (0..10_000).map(|number| format!("<entry uri='sip:m{number}@a.example'/>")).collect();
    let settings =
        format!("<list>{entries}</list><x:searchable>true</x:searchable><x:qoe x:must-understand='false'/>{RULES}");
    let documents = [document("sip:g@a.example", &settings), document("sip:h@a.example", "")];
    assert_eq!(
        remarks(&documents),
        Ok(vec!["2.xml:2: <list-service>: has no rules, so nobody may start or join its session".into()])
    );
}
