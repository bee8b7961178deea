//! Recording which steps ran. While it is off, a step costs one predictable branch.

use crate::stack::Refusal;

/// One step of a procedure that ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// Such as `7.3.2.2/4`.
    pub id: &'static str,
    /// Whether it ended the procedure with a refusal.
    pub refused: bool,
    pub can_refuse: bool,
}

#[derive(Default)]
pub struct Trace {
    /// None while it is off.
    pub steps: Option<Vec<Step>>,
    /// The last step that refused, whether or not it is on.
    pub refused_at: Option<&'static str>,
    /// The status that it refused with.
    pub refused_with: u16,
    /// The function that has taken the message.
    pub role: Option<&'static str>,
    /// How many more steps are recorded before one panics, for a test.
    #[cfg(feature = "internals")]
    pub steps_until_fault: Option<usize>,
}

impl Trace {
    #[inline]
    pub fn step(&mut self, id: &'static str) {
        self.record(Step { id, refused: false, can_refuse: false });
    }

    /// A step that counts only if it had something to do.
    #[inline]
    pub fn step_if(&mut self, id: &'static str, has_acted: bool) {
        if has_acted {
            self.step(id);
        }
    }

    /// A step that may refuse.
    #[inline]
    pub fn check<'a, T>(&mut self, id: &'static str, verdict: Result<T, Refusal<'a>>) -> Result<T, Refusal<'a>> {
        if let Err(refusal) = &verdict {
            (self.refused_at, self.refused_with) = (Some(id), refusal.status.0);
        }
        self.record(Step { id, refused: verdict.is_err(), can_refuse: true });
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
    fn record(&mut self, step: Step) {
        if let Some(steps) = &mut self.steps {
            steps.push(step);
            #[cfg(feature = "internals")]
            if let Some(left) = self.steps_until_fault.take() {
                self.steps_until_fault =
                    Some(left.checked_sub(1).unwrap_or_else(|| std::panic::resume_unwind(Box::new(()))));
            }
        }
    }
}
