//! After a panic: ending the one session that it may have damaged, so that the others go on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::pre_established;
use super::sessions::Sessions;
use super::site::Site;
use crate::sip::Status;
use crate::stack::{Counter, Focus, Id, Level, Refusal};

const FAULT: Refusal<'_> = Refusal::because(Status::SERVER_INTERNAL_ERROR, "a fault of the server has ended this");

impl Sessions {
    /// To be called before each piece of work that may be recovered from.
    #[inline]
    pub fn reset_focus(&mut self) {
        self.cx.stack.tx.wire.focus = Focus::default();
        self.cx.new_legs.clear();
    }

    #[cold]
    pub fn recover(&mut self, site: &Site) {
        let wire = &mut self.cx.stack.tx.wire;
        wire.counters.count(Counter::Faults);
        wire.log.write(Level::Error, "fault", format_args!("a fault of the server has ended a session or a request"));
        let (focus, new_legs) = (wire.focus, std::mem::take(&mut self.cx.new_legs));
        let holder = self.cx.stack.holder_in(focus).or_else(|| self.cx.plane.take_focus());
        focus.server.into_iter().for_each(|server| _ = self.attempt(|this| this.cx.stack.tx.conclude(server, FAULT)));
        if let Some(holder) = holder {
            self.end_after_fault(site, holder, &new_legs);
        }
        focus.call.into_iter().for_each(|call| self.drop_call(call));
        focus.relay.into_iter().for_each(|relay| self.cx.stack.forget_relay(relay));
    }

    /// In the usual way if that works. A session that was only starting is in no table, and has just `new_legs`.
    fn end_after_fault(&mut self, site: &Site, holder: Id, new_legs: &[Id]) {
        let carried = self.cx.standbys.get(holder).and_then(|standby| standby.carrying);
        for session in carried.into_iter().chain([holder]) {
            let is_ending =
                self.attempt(|this| this.end_by_id(site, session)) == Some(true) && self.table.get(session).is_some();
            if !is_ending {
                self.cx.stack.calls_of(session).into_iter().for_each(|call| self.drop_call(call));
                self.attempt(|this| this.finish(site, session));
                self.attempt(|this| pre_established::close(&mut this.cx, session));
                self.cx.known.users.release_last(session.into());
                self.cx.plane.close_rooms_of(session);
            }
        }
        new_legs.iter().for_each(|&leg| _ = self.attempt(|this| this.cx.plane.close(leg)));
    }

    fn drop_call(&mut self, call: Id) {
        if self.attempt(|this| this.cx.stack.hang_up(call)).is_none() {
            self.cx.stack.forget_call(call);
        }
    }

    fn attempt<T>(&mut self, act: impl FnOnce(&mut Sessions) -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(|| act(self))).ok()
    }
}
