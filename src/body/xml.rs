//! A small XML tree for the documents that SIP carries. It takes no DTD, so no entity can expand or fetch.

use encoding_rs::{Encoding, UTF_8};
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::ResolveResult;
use quick_xml::{NsReader, XmlVersion};

use super::error::BodyError;

const MAX_DEPTH: usize = 32;
/// Each element holds a copy of its namespace, so these two bound the size of the tree.
const MAX_ELEMENTS: usize = 4096;
const MAX_NAMESPACE_BYTES: usize = 256;
const MAX_ATTRIBUTES: usize = 64;
const MALFORMED: BodyError = BodyError("malformed XML");

#[derive(Debug, Default)]
pub struct Element {
    /// Empty for an element in no namespace.
    pub namespace: String,
    pub name: String,
    pub children: Vec<Element>,
    /// By local name.
    attributes: Vec<(String, String)>,
    text: String,
}

impl Element {
    /// The root of the document in `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Element, BodyError> {
        let (text, _, had_errors) = declared_encoding(bytes).decode(bytes);
        if had_errors {
            return Err(BodyError("XML is not in its declared encoding"));
        }
        let mut reader = NsReader::from_str(text.trim_start());
        reader.config_mut().expand_empty_elements = true;
        let (mut current, mut ancestors) = (Element::default(), Vec::new());
        let mut elements = 0;
        loop {
            match reader.read_event().map_err(|_| MALFORMED)? {
                Event::Start(_) if ancestors.len() == MAX_DEPTH => return Err(BodyError("XML nested too deeply")),
                Event::Start(_) if elements == MAX_ELEMENTS => return Err(BodyError("too many XML elements")),
                Event::Start(tag) => {
                    elements += 1;
                    ancestors.push(std::mem::replace(&mut current, Element::open(&reader, &tag)?));
                }
                Event::End(_) => {
                    let closed = std::mem::replace(&mut current, ancestors.pop().ok_or(MALFORMED)?);
                    current.children.push(closed);
                }
                Event::Text(text) => current.text.push_str(&text.xml10_content()),
                Event::CData(text) => current.text.push_str(&text.xml10_content()),
                Event::GeneralRef(reference) => current.text.push(resolve(&reference).ok_or(MALFORMED)?),
                Event::DocType(_) => return Err(BodyError("XML with a DOCTYPE")),
                Event::Eof => break,
                _ => {}
            }
        }
        let has_one_root = ancestors.is_empty() && current.children.len() == 1 && current.text().is_empty();
        current.children.pop().filter(|_| has_one_root).ok_or(MALFORMED)
    }

    fn open(reader: &NsReader<&[u8]>, tag: &BytesStart<'_>) -> Result<Element, BodyError> {
        let (namespace, name) = match reader.resolver().resolve_element(tag.name()) {
            (ResolveResult::Bound(namespace), name) => (namespace.into_inner(), name.into_inner()),
            (ResolveResult::Unbound, name) => ("", name.into_inner()),
            (ResolveResult::Unknown(_), _) => return Err(BodyError("XML with an undeclared prefix")),
        };
        if namespace.len() > MAX_NAMESPACE_BYTES {
            return Err(BodyError("XML namespace too long"));
        }
        let mut element = Element { namespace: namespace.to_owned(), name: name.to_owned(), ..Element::default() };
        for (index, attribute) in tag.attributes().enumerate() {
            let attribute = attribute.ok().filter(|_| index < MAX_ATTRIBUTES).ok_or(MALFORMED)?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|_| MALFORMED)?;
            if attribute.key.as_namespace_binding().is_none() {
                element.attributes.push((attribute.key.local_name().into_inner().to_owned(), value.into_owned()));
            }
        }
        Ok(element)
    }

    /// Whether this is `name` in `namespace`, or in none at all, as some clients write it.
    pub fn is(&self, namespace: &str, name: &str) -> bool {
        self.name == name && (self.namespace == namespace || self.namespace.is_empty())
    }

    pub fn child(&self, namespace: &str, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.is(namespace, name))
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(written, _)| written == name).map(|(_, value)| value.trim())
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }
}

fn resolve(reference: &BytesRef<'_>) -> Option<char> {
    let predefined = || quick_xml::escape::resolve_xml_entity(reference)?.chars().next();
    reference.resolve_char_ref().ok()?.or_else(predefined)
}

/// A byte order mark overrides this when the text is decoded.
fn declared_encoding(bytes: &[u8]) -> &'static Encoding {
    let declared = || {
        let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
        let mut fields = declaration.split(|&byte| byte == b'"' || byte == b'\'');
        fields.find(|field| field.trim_ascii_start().starts_with(b"encoding"))?;
        // The declaration was readable as ASCII, so it is not really UTF-16.
        Encoding::for_label(fields.next()?).map(Encoding::output_encoding)
    };
    declared().unwrap_or(UTF_8)
}
