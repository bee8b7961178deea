//! The list of users to invite (RFC 5366 §4, RFC 4826 §3).

use super::error::BodyError;
use super::xml::Element;

const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";

/// The URI of every entry, in order, from nested lists too. References to lists kept elsewhere are left out.
pub fn recipients(xml: &[u8]) -> Result<Vec<String>, BodyError> {
    let root = Element::parse(xml)?;
    if !root.is(NAMESPACE, "resource-lists") {
        return Err(BodyError("not a resource-lists document"));
    }
    let mut uris = Vec::new();
    collect(&root, &mut uris)?;
    Ok(uris)
}

fn collect(list: &Element, uris: &mut Vec<String>) -> Result<(), BodyError> {
    for child in &list.children {
        if child.is(NAMESPACE, "entry") {
            uris.push(child.attribute("uri").ok_or(BodyError("list entry without a uri"))?.to_owned());
        } else if child.is(NAMESPACE, "list") {
            collect(child, uris)?;
        }
    }
    Ok(())
}
