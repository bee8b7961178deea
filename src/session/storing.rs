//! Published settings and registrations on their way to the host's store, and back from it.

use super::context::Context;
use super::saving::{Kind, Pending, Saved, State};
use crate::directory::{Clients, Clock, RecordReader, RecordWriter};
use crate::sip::{Address, Piece, Status};
use crate::stack::{Bindings, Counter, Id, Refusal, Repeat};

const NOT_SAVED: Refusal<'_> = Refusal::because(Status::SERVER_INTERNAL_ERROR, "the server cannot write to its store");

impl Context {
    /// Makes a change that writes its 200 in the draft, and sends that once the change is saved.
    pub fn change_durably<'a>(
        &mut self,
        (kind, user): (Kind, &Address),
        server: Id,
        change: impl FnOnce(&mut Context) -> Result<(), Refusal<'a>>,
    ) -> Result<(), Refusal<'a>> {
        if !self.saving.is_on {
            return change(self).map(|()| self.stack.tx.respond(server, Status::OK, Repeat::No, &self.draft));
        }
        let before = self.saving.has_room().then(|| self.state(kind, user)).ok_or(Refusal::OVERLOADED)?;
        change(self)?;
        let mut record = RecordWriter::new(self.clock());
        match self.state(kind, user) {
            State::Settings(clients) => clients.save(&mut record),
            State::Registrations(bindings) => bindings.save(&self.stack.tx.wire.network, &mut record),
        }
        let saved = Saved { kind, user: user.as_bytes().into(), until: record.until, bytes: record.bytes };
        self.saving.push(saved, Pending { server, user: user.as_bytes().into(), before, ok: self.draft.to_vec() });
        Ok(())
    }

    /// Takes the host's word on the oldest `count` records that it has not settled yet.
    pub fn on_saved(&mut self, count: usize, are_saved: bool) {
        let settled = self.saving.take_oldest(count);
        if are_saved {
            return settled.iter().for_each(|it| self.stack.tx.respond(it.server, Status::OK, Repeat::No, &it.ok[..]));
        }
        self.stack.tx.wire.counters.add(Counter::NotSaved, settled.len());
        settled.iter().for_each(|pending| self.stack.tx.conclude(pending.server, NOT_SAVED));
        for Pending { user, before, .. } in self.saving.left_to_take_back(settled) {
            self.put(&Address::from_canonical(&user), before);
        }
    }

    /// Takes up a record from before a restart, or says why not.
    pub fn restore(&mut self, Saved { kind, user, bytes, .. }: &Saved) -> Result<(), &'static str> {
        let record = &mut RecordReader { clock: self.clock(), rest: bytes };
        let state = match kind {
            Kind::Settings => Clients::saved(record).map(State::Settings),
            Kind::Registrations => Bindings::saved(&self.stack.tx.wire.network, record).map(State::Registrations),
        };
        let state = state.ok_or("damaged: a record cannot be read")?;
        self.put(&Address::from_canonical(user), state).ok_or("it has too many users for so few shards")
    }

    pub fn expire_state(&mut self) {
        self.known.users.expire(self.now());
        self.location.run_timers(&mut self.stack.tx.wire);
    }

    fn state(&self, kind: Kind, user: &Address) -> State {
        match kind {
            Kind::Settings => State::Settings(self.known.users.clients(user).publications()),
            Kind::Registrations => State::Registrations(self.location.of(user)),
        }
    }

    fn put(&mut self, user: &Address, state: State) -> Option<()> {
        match state {
            State::Settings(published) => self.known.users.update(user, |clients| clients.adopt(published)),
            State::Registrations(bindings) => self.location.replace(&mut self.stack.tx.wire, user, bindings),
        }
    }

    fn clock(&self) -> Clock {
        Clock { now: self.now(), date: self.stack.tx.wire.date }
    }
}
