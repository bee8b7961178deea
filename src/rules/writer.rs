//! A message that a procedure writes step by step.

use super::trace::Trace;
use super::vocabulary::copy_tags;
use crate::sip::{Draft, FeatureTag, HeaderKind, Message, Params};

pub struct Writer<'a> {
    pub draft: &'a mut Draft,
    pub trace: &'a mut Trace,
}

impl Writer<'_> {
    /// The draft, for what the step `id` adds to it.
    #[inline]
    pub fn step(&mut self, id: &'static str) -> &mut Draft {
        self.steps([id])
    }

    /// The same for one header that serves several steps.
    #[inline]
    pub fn steps<const N: usize>(&mut self, ids: [&'static str; N]) -> &mut Draft {
        ids.into_iter().for_each(|id| self.trace.step(id));
        self.draft
    }

    /// Takes over the headers of `kind`, if `source` has any.
    #[inline]
    pub fn copy(&mut self, id: &'static str, source: Message<'_>, kind: HeaderKind) {
        if source.has(kind) {
            self.step(id).copy(source, kind);
        }
    }

    /// Adds to Contact those of `tags` that `params` has.
    pub fn tags(&mut self, id: &'static str, params: Params<'_>, tags: &[FeatureTag]) {
        let before = self.draft.contact.len();
        copy_tags(&mut self.draft.contact, params, tags);
        self.trace.step_if(id, self.draft.contact.len() > before);
    }

    /// Asks for privacy if `source` does.
    pub fn privacy(&mut self, id: &'static str, source: Message<'_>) {
        if source.wants_privacy() {
            self.step(id).header(HeaderKind::Privacy, "id");
        }
    }
}
