//! The list of users to invite (RFC 5366 §4, RFC 4826 §3), and what they are shown of it (RFC 5364).

use std::collections::HashSet;

use quick_xml::escape::escape;

use super::error::BodyError;
use super::xml::{Element, boolean};
use crate::sip::{Uri, WriteSip};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";
const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";
const OPENING: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n\
    <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\" xmlns:cp=\"urn:ietf:params:xml:ns:copycontrol\"><list>\r\n";
const CLOSING: &str = "</list></resource-lists>";

/// How an entry appears to the others (RFC 5364 §4), most visible first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum CopyControl {
    To,
    Cc,
    Bcc,
}

#[derive(Debug)]
pub struct Recipient {
    pub uri: String,
    level: CopyControl,
    is_anonymous: bool,
    count: u32,
}

impl Recipient {
    /// Whether the other invitees may see who it is.
    pub fn is_named(&self) -> bool {
        !self.is_anonymous
    }
}

/// Every entry, in order, from nested lists too. A reference to a list that is kept elsewhere has no URI.
pub fn recipients(xml: &[u8]) -> Result<Vec<Recipient>, BodyError> {
    let root = Element::parse(xml)?;
    if !root.is(NAMESPACE, "resource-lists") {
        return Err(BodyError("not a resource-lists document"));
    }
    let mut found = Vec::new();
    collect(&root, &mut found)?;
    Ok(found)
}

fn collect(list: &Element, found: &mut Vec<Recipient>) -> Result<(), BodyError> {
    for child in &list.children {
        if child.is(NAMESPACE, "entry") {
            found.push(read_entry(child)?);
        } else if child.is(NAMESPACE, "entry-ref") || child.is(NAMESPACE, "external") {
            found.push(Recipient { uri: String::new(), level: CopyControl::Bcc, is_anonymous: true, count: 1 });
        } else if child.is(NAMESPACE, "list") {
            collect(child, found)?;
        }
    }
    Ok(())
}

/// An entry with neither attribute is counted but not named (7.3.4.1.2.5). A value that we do not know hides it.
fn read_entry(entry: &Element) -> Result<Recipient, BodyError> {
    let uri = entry.attribute("uri").ok_or(BodyError("list entry without a uri"))?.to_owned();
    let anonymize = entry.attribute("anonymize").map(|value| boolean(value) != Some(false));
    let (level, is_anonymous) = match (entry.attribute("copyControl"), anonymize) {
        (None, None) => (CopyControl::To, true),
        (Some("to"), _) => (CopyControl::To, anonymize == Some(true)),
        (Some("cc"), _) => (CopyControl::Cc, anonymize == Some(true)),
        _ => (CopyControl::Bcc, true),
    };
    let count = entry.attribute("count").and_then(|count| count.parse().ok()).unwrap_or(1);
    Ok(Recipient {
        is_anonymous: is_anonymous || uri == ANONYMOUS || Uri::parse(uri.as_bytes()).is_none(),
        uri,
        level,
        count,
    })
}

/// Appends a list that invites `uri` alone.
pub fn write_list_of_one(out: &mut Vec<u8>, uri: &str) {
    out.put((OPENING, r#"<entry uri=""#, &*escape(uri), "\"/>\r\n", CLOSING));
}

/// Appends the list as the invited may see it (RFC 5364 §4): no `bcc` entry, and only a count of the anonymous.
pub fn write_history(out: &mut Vec<u8>, recipients: &[Recipient]) {
    let mut seen = HashSet::new();
    out.put(OPENING);
    for (level, name) in [(CopyControl::To, "to"), (CopyControl::Cc, "cc")] {
        let mut write = |uri: &str, count: Option<u32>| {
            let count = count.map(|count| (r#" cp:count=""#, count, "\""));
            out.put((r#"<entry uri=""#, &*escape(uri), r#"" cp:copyControl=""#, name, "\"", count, "/>\r\n"));
        };
        let mut hidden = 0u32;
        for recipient in recipients.iter().filter(|recipient| recipient.level == level) {
            match (recipient.uri == ANONYMOUS || seen.insert(&recipient.uri), recipient.is_anonymous) {
                (false, _) => {}
                (true, true) => hidden = hidden.saturating_add(recipient.count),
                (true, false) => write(&recipient.uri, None),
            }
        }
        if hidden > 0 {
            write(ANONYMOUS, Some(hidden));
        }
    }
    out.put(CLOSING);
}
