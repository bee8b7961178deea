//! What tells a dialog's subscriptions apart.

use crate::sip::{HeaderKind, Message, Method, Params, decimal};
use crate::stack::base::Wire;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    /// With the CSeq of the REFER, which a NOTIFY may leave out for the first.
    Refer(Option<u32>),
    /// A hash of the package and id.
    Other(u64),
}

impl Topic {
    /// What a REFER, SUBSCRIBE or NOTIFY is about.
    pub fn of(wire: &Wire, request: Message<'_>) -> Option<Topic> {
        if request.cseq_method() == Method::Refer {
            return Some(Topic::Refer(Some(request.cseq())));
        }
        let (package, params) = Params::split(request.value(HeaderKind::Event)?);
        let id = params.get("id").map(|id| id.unquoted());
        Some(match package.eq_ignore_ascii_case(b"refer") {
            true => Topic::Refer(id.map(|id| decimal(id).unwrap_or(u32::MAX))),
            false => Topic::Other(wire.keyed.hash([package, id.unwrap_or_default()])),
        })
    }

    pub fn names(self, known: Topic) -> bool {
        self == known || (self == Topic::Refer(None) && matches!(known, Topic::Refer(_)))
    }
}
