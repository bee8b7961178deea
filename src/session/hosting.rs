//! What a host asks of the sessions, and what they need of it.

use super::dispatch::Dispatch;
use super::journal::Milestone;
use super::sender::Sender;
use super::sessions::{Session, Sessions};
use super::site::Site;
use crate::rules::participating::ReferTo;
use crate::sip::{Address, Message, Method, Status};
use crate::stack::{Flow, Id, Level, Refusal};

impl Sessions {
    /// An address that the host must be asked about before `request` can be served. A stranger's request has at most
    /// one: the user that its credentials claim.
    pub fn unknown_party(&self, site: &Site, request: Message<'_>, source: Flow) -> Option<Address> {
        let wire = &self.cx.stack.tx.wire;
        let unknown = |address: Option<Address>| address.filter(|address| site.directory.must_ask(address, wire.now));
        let referred = || {
            let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request).ok())??;
            unknown(Address::of(&refer_to.uri))
        };
        match (request.to_tag(), request.cseq_method()) {
            _ if site.directory.fetched.is_none() || !request.is_request() => None,
            (Some(tag), _) => referred().filter(|_| self.cx.stack.has_call(tag)),
            (None, Method::Ack | Method::Cancel) => None,
            (None, _) => unknown(Sender::claimed_in(request, source, site)).or_else(|| {
                Dispatch::sender_of(request, source, site, wire).ok()?;
                unknown(Dispatch::target_of(request, &self.cx.seal)).or_else(referred)
            }),
        }
    }

    /// Ends the session with this number. False if there is none, or if we are only its proxy.
    pub fn end(&mut self, site: &Site, number: u64) -> bool {
        self.table.find(number).is_some_and(|id| self.end_by_id(site, id))
    }

    pub fn end_by_id(&mut self, site: &Site, id: Id) -> bool {
        match self.table.get_mut(id) {
            Some(Session::Conference(conference)) => {
                conference.end(&mut self.cx, "7.2.1.16/host");
                self.attend(site, id);
                return true;
            }
            Some(Session::Participation(participation)) if participation.can_release() => {
                participation.release(&mut self.cx, Status::TEMPORARILY_UNAVAILABLE, None)
            }
            Some(Session::Recording(recording)) => _ = recording.on_timer(&mut self.cx, site),
            _ => return false,
        }
        self.finish(site, id);
        true
    }

    /// The server stops, so every session has ended.
    pub fn abandon(&mut self) {
        let sessions = self.table.iter().filter_map(|(id, session)| Some((session.role()?, id)));
        sessions.for_each(|session| self.cx.note(Milestone::Ended, session, None));
    }

    pub(super) fn log_refusal(&self, request: Message<'_>, Refusal { status: Status(status), detail }: Refusal<'_>) {
        let [method, call_id] = [request.cseq_method_name(), request.call_id()].map(<[u8]>::escape_ascii);
        let ([start, middle, end], step) =
            (detail.warning().map(<[u8]>::escape_ascii), self.cx.trace.refused_at.unwrap_or("none"));
        let record = format_args!(
            "answered {method} with {status}: call_id={call_id} step={step} warning=\"{start}{middle}{end}\""
        );
        self.cx.stack.tx.wire.log.write(Level::Debug, record);
    }
}
