//! Why a policy or group document is refused.

use crate::body::xml::{Element, XmlError};

#[derive(Debug)]
pub struct Fault {
    pub line: usize,
    pub cause: String,
}

impl Fault {
    pub(in crate::body) fn at(element: &Element, cause: impl std::fmt::Display) -> Fault {
        Fault { line: element.line, cause: format!("<{}>: {cause}", element.name) }
    }

    /// For an element that is none of the `known` ones. Skipping it could let in a caller whom it was to keep out.
    pub(in crate::body) fn unknown(element: &Element, known: &[&str]) -> Fault {
        let distances =
            known.iter().map(|name| (strsim::damerau_levenshtein(&element.name.to_lowercase(), name), name));
        match distances.min() {
            None => Fault::at(element, "no element belongs here"),
            Some((..=2, nearest)) => Fault::at(element, format_args!("not understood; did you mean <{nearest}>?")),
            Some(_) => Fault::at(element, format_args!("not understood; the elements here are {}", known.join(", "))),
        }
    }

    /// Refuses stray text and attributes, which are usually a value in the wrong place.
    pub(in crate::body) fn unless_bare(element: &Element, attributes: &[&str]) -> Result<(), Fault> {
        if let Some(name) = element.attribute_names().find(|name| !attributes.contains(name)) {
            return Err(Fault::at(element, format_args!("unknown attribute `{name}`")));
        }
        if element.text().is_empty() { Ok(()) } else { Err(Fault::at(element, "no text belongs here")) }
    }

    /// The same for an element without children.
    pub(in crate::body) fn unless_empty(element: &Element, attributes: &[&str]) -> Result<(), Fault> {
        element
            .children
            .first()
            .map_or_else(|| Fault::unless_bare(element, attributes), |child| Err(Fault::unknown(child, &[])))
    }
}

impl From<XmlError> for Fault {
    fn from(XmlError { line, cause }: XmlError) -> Fault {
        Fault { line, cause: cause.0.to_owned() }
    }
}
