//! Recording which steps ran. While it is off, a step costs one predictable branch.

use crate::sip::Draft;
use crate::stack::Refusal;

/// One step of a procedure that ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// Such as `7.3.2.2/4`.
    pub id: &'static str,
    /// Whether it ended the procedure with a refusal.
    pub refused: bool,
}

#[derive(Default)]
pub struct Trace(pub Option<Vec<Step>>);

impl Trace {
    #[inline]
    pub fn step(&mut self, id: &'static str) {
        self.record(id, false);
    }

    /// A step that may refuse.
    #[inline]
    pub fn check<'a, T>(&mut self, id: &'static str, verdict: Result<T, Refusal<'a>>) -> Result<T, Refusal<'a>> {
        self.record(id, verdict.is_err());
        verdict
    }

    /// A step that refuses unless `holds`.
    #[inline]
    pub fn require<'a>(
        &mut self,
        id: &'static str,
        holds: bool,
        otherwise: impl Into<Refusal<'a>>,
    ) -> Result<(), Refusal<'a>> {
        self.check(id, if holds { Ok(()) } else { Err(otherwise.into()) })
    }

    #[inline]
    fn record(&mut self, id: &'static str, refused: bool) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step { id, refused });
        }
    }
}

/// A message that a procedure writes step by step.
pub struct Writer<'a> {
    pub draft: &'a mut Draft,
    pub trace: &'a mut Trace,
}

impl Writer<'_> {
    /// The draft, for what the step `id` adds to it.
    #[inline]
    pub fn step(&mut self, id: &'static str) -> &mut Draft {
        self.trace.step(id);
        self.draft
    }
}
