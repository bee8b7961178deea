//! What a host asks of the sessions, and what they need of it.

use super::dispatch::Dispatch;
use super::journal::Milestone;
use super::sender::Sender;
use super::sessions::{Session, Sessions};
use super::site::Site;
use crate::rules::participating::ReferTo;
use crate::sip::{Address, Message, Method, Status};
use crate::stack::{Field, Flow, Id, Level, Refusal};

pub const OUTSIDE_THE_STEPS: &str = "none";

impl Sessions {
    /// An address that the host must be asked about before `request` can be served. A stranger's request has at most
    /// one: the user that its credentials claim, if the host has the passwords.
    pub fn unknown_party(&self, site: &Site, request: Message<'_>, source: Flow) -> Option<Address> {
        let wire = &self.cx.stack.tx.wire;
        let unknown = |address: Option<Address>| address.filter(|address| site.directory.must_ask(address, wire.now));
        let referred = || {
            let refer_to = (request.cseq_method() == Method::Refer).then(|| ReferTo::of(request).ok())??;
            unknown(Address::of(&refer_to.uri))
        };
        let beyond_the_sender = || unknown(Dispatch::target_of(request, &self.cx.seal)).or_else(referred);
        let sender = || Dispatch::sender_of(request, source, site, wire).ok().map(|sender| sender.identity.address);
        match (request.to_tag(), request.cseq_method()) {
            _ if site.directory.fetched.is_none() || !request.is_request() => None,
            // A Pre-established Session may be far older than its user's policy, and an XDMS never tells us unasked.
            (Some(tag), Method::Refer) if self.cx.stack.has_call(tag) => {
                let user = self.cx.stack.holder_of_call(tag).and_then(|holder| self.cx.standbys.get(holder));
                unknown(user.filter(|_| !site.directory.has_more_users()).map(|standby| Address::clone(&standby.user)))
                    .or_else(referred)
            }
            (Some(_), _) | (None, Method::Ack | Method::Cancel) => None,
            _ if site.directory.has_more_users() => unknown(Sender::claimed_in(request, source, site))
                .or_else(|| sender().and_then(|_| beyond_the_sender())),
            // No policy has a say in these.
            (None, Method::Publish | Method::Register | Method::Options) => None,
            (None, _) => unknown(Some(sender()?)).or_else(beyond_the_sender),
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

    /// One that no step of the standard has made is put down to [`OUTSIDE_THE_STEPS`].
    pub fn note_refusal(&mut self, request: Message<'_>, Refusal { status, detail }: Refusal<'_>) {
        let trace = &mut self.cx.trace;
        if status.0 >= 300 && (trace.refused_at.is_none() || trace.refused_with != status.0) {
            (trace.refused_at, trace.refused_with) = (Some(OUTSIDE_THE_STEPS), status.0);
        }
        let [method, call_id] = [request.cseq_method_name(), request.call_id()].map(<[u8]>::escape_ascii);
        let [start, middle, end] = detail.warning().map(<[u8]>::escape_ascii);
        self.cx.stack.tx.wire.log.write_fields(
            Level::Debug,
            "answered",
            format_args!("answered {method} with {}", status.0),
            &[
                ("call_id", Field::Text(&call_id)),
                ("step", Field::Text(&trace.refused_at.unwrap_or(OUTSIDE_THE_STEPS))),
                ("warning", Field::Text(&format_args!("{start}{middle}{end}"))),
            ],
        );
    }
}
