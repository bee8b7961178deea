//! A small XML tree for the documents that SIP carries. It takes no DTD, so no entity can expand or fetch.

use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::ResolveResult;
use quick_xml::{NsReader, XmlVersion};

use super::error::BodyError;
use super::text::decode;

const MAX_DEPTH: usize = 32;
/// Each element holds a copy of its namespace, so these two bound the size of the tree.
const MAX_ELEMENTS: usize = 4096;
const MAX_NAMESPACE_BYTES: usize = 256;
const MAX_ATTRIBUTES: usize = 64;
const MALFORMED: BodyError = BodyError("malformed XML");
const BAD_REFERENCE: BodyError = BodyError("malformed XML: an & that starts no known reference; write &amp;");
const BAD_ATTRIBUTE: BodyError =
    BodyError("malformed XML: an attribute is repeated or not in plain quotes, or there are too many");

/// Why a document cannot be read, and where.
#[derive(Debug)]
pub struct XmlError {
    pub line: usize,
    pub cause: BodyError,
}

impl From<XmlError> for BodyError {
    fn from(error: XmlError) -> Self {
        error.cause
    }
}

#[derive(Debug, Default)]
pub struct Element {
    /// Empty for an element in no namespace.
    pub namespace: String,
    pub name: String,
    pub children: Vec<Element>,
    /// Where its start tag begins, counted from 1.
    pub line: usize,
    /// By local name.
    attributes: Vec<(String, String)>,
    text: String,
}

impl Element {
    /// The root of the document in `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Element, XmlError> {
        Element::parse_up_to(bytes, MAX_ELEMENTS)
    }

    /// The same for one of the operator's, which may be larger.
    pub fn parse_up_to(bytes: &[u8], max_elements: usize) -> Result<Element, XmlError> {
        let (text, had_errors) = decode(bytes, declared_encoding(bytes));
        let line_at =
            |offset: usize| 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..offset.min(text.len())]).count();
        if had_errors {
            let line = line_at(text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0));
            return Err(XmlError { line, cause: BodyError("XML is not in its declared encoding") });
        }
        let mut line = line_at(text.len() - text.trim_start().len());
        Element::read(text.trim_start(), max_elements, &mut line).map_err(|cause| XmlError { line, cause })
    }

    /// `line` follows the reader, so that it is at the fault when there is one.
    fn read(text: &str, max_elements: usize, line: &mut usize) -> Result<Element, BodyError> {
        let mut reader = NsReader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let (mut current, mut ancestors) = (Element::default(), Vec::new());
        let (mut elements, mut counted) = (0, 0);
        loop {
            let position = reader.buffer_position() as usize;
            *line += memchr::memchr_iter(b'\n', text.as_bytes().get(counted..position).unwrap_or_default()).count();
            counted = position;
            match reader.read_event().map_err(cause_of)? {
                Event::Start(_) if ancestors.len() == MAX_DEPTH => return Err(BodyError("XML nested too deeply")),
                Event::Start(_) if elements == max_elements => return Err(BodyError("too many XML elements")),
                Event::Start(tag) => {
                    elements += 1;
                    let opened = Element { line: *line, ..Element::open(&reader, &tag)? };
                    ancestors.push(std::mem::replace(&mut current, opened));
                }
                Event::End(_) => {
                    let closed = std::mem::replace(&mut current, ancestors.pop().ok_or(MALFORMED)?);
                    current.children.push(closed);
                }
                Event::Text(text) => current.text.push_str(&text.xml10_content()),
                Event::CData(text) => current.text.push_str(&text.xml10_content()),
                Event::GeneralRef(reference) => current.text.push(resolve(&reference).ok_or(BAD_REFERENCE)?),
                Event::DocType(_) => return Err(BodyError("XML with a DOCTYPE")),
                Event::Eof => break,
                _ => {}
            }
        }
        match (current.children.pop(), ancestors.is_empty()) {
            (_, false) => Err(BodyError("malformed XML: it ends inside an element")),
            (None, _) => Err(BodyError("malformed XML: no element")),
            (Some(root), _) if current.children.is_empty() && current.text().is_empty() => Ok(root),
            _ => Err(BodyError("malformed XML: something stands beside the root element")),
        }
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
            let attribute = attribute.ok().filter(|_| index < MAX_ATTRIBUTES).ok_or(BAD_ATTRIBUTE)?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|_| BAD_REFERENCE)?;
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

    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|(name, _)| name.as_str())
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }
}

/// A value of XML Schema's boolean, in any letter case.
pub fn boolean(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn cause_of(error: quick_xml::Error) -> BodyError {
    match error {
        quick_xml::Error::IllFormed(IllFormedError::MismatchedEndTag { .. } | IllFormedError::UnmatchedEndTag(_)) => {
            BodyError("malformed XML: an end tag does not match its start tag")
        }
        quick_xml::Error::IllFormed(IllFormedError::UnclosedReference) => BAD_REFERENCE,
        quick_xml::Error::Syntax(_) => BodyError("malformed XML: a tag, a quote or a comment is not closed"),
        _ => MALFORMED,
    }
}

fn resolve(reference: &BytesRef<'_>) -> Option<char> {
    let predefined = || quick_xml::escape::resolve_xml_entity(reference)?.chars().next();
    reference.resolve_char_ref().ok()?.or_else(predefined)
}

fn declared_encoding(bytes: &[u8]) -> Option<&[u8]> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let mut fields = declaration.split(|&byte| byte == b'"' || byte == b'\'');
    fields.find(|field| field.trim_ascii_start().starts_with(b"encoding")).and_then(|_| fields.next())
}
