//! Asking a host about the users and groups that it keeps, and taking its answers.

use super::core::Core;
use super::hooks::{Answer, Question};
use super::parcel::{Contents, Parcel, Stage};
use super::parking::{NO_ANSWER, Underway};
use super::waiting::Topic;
use crate::config::Record;
use crate::sip::Address;
use crate::stack::{Counter, Level, Refusal};

const MAX_LASTING_UNKNOWNS: usize = 65_536;
const MAX_LASTING_BLANKS: usize = 1 << 19;

impl Core {
    /// Asks the host about those whom a message concerns. False if it has to wait, or is refused.
    pub fn knows_the_parties(&mut self, underway @ (message, source, stage): Underway<'_>) -> bool {
        while let Some(address) =
            self.sessions.unknown_party(&self.site, message, source).filter(|_| stage != Stage::Undelivered)
        {
            let has_room = self.has_room_to_wait(source);
            let Some(hook) = self.hooks.records.as_ref().filter(|_| has_room) else {
                self.shed(message, source);
                return false;
            };
            let (subject, patience) = (Topic::Record.of(address.as_bytes()), hook.patience);
            let is_served = self.site.config.people.user(&address).is_some();
            let question = Question { address: &address, last: self.last_record(&address), is_served };
            let answer = (!self.waiting.has_asked_for(&subject)).then(|| hook.host.look_up(question)).flatten();
            match answer.map(|answer| self.answer(&address, answer)) {
                Some(true) => continue,
                Some(false) => self.refuse(message, source, Refusal::OVERLOADED),
                None => self.park(underway, subject, patience),
            }
            return false;
        }
        true
    }

    /// Takes a host's word on `address`, and lets the requests go on that wait for it.
    pub fn answer(&mut self, address: &Address, Answer { record, max_age }: Answer) -> bool {
        let (Some(hook), Some(fetched)) = (&self.hooks.records, &mut self.site.directory.fetched) else { return false };
        // Strangers can have any name looked up, and must not fill the table with those that are nobody's.
        // Under a wildcard every name is somebody's, so the same goes for those without documents, in a fuller table.
        let record = record.filter(|record| !(record.is_blank() && fetched.len() >= MAX_LASTING_BLANKS));
        let max_age = if record.is_none() && fetched.len() >= MAX_LASTING_UNKNOWNS { 0 } else { max_age };
        // It must outlast the wait for the two other addresses that a request may need.
        let is_kept = fetched.put(address, record, self.sessions.cx.now() + max_age.max(2 * hook.patience));
        self.waiting.release(&Topic::Record.of(address.as_bytes()), is_kept.then_some(()).ok_or(NO_ANSWER));
        is_kept
    }

    /// The last known record serves the requests that wait. Without one they are refused.
    pub fn on_no_answer(&mut self, address: &Address) {
        let subject = Topic::Record.of(address.as_bytes());
        if !self.waiting.has_asked_for(&subject) {
            return;
        }
        let (wire, name) = (self.wire(), address.as_bytes().escape_ascii());
        wire.counters.count(Counter::LookUpsUnanswered);
        wire.log.write(Level::Debug, "look_up_unanswered", format_args!("no answer about {name}"));
        match self.last_record(address).cloned() {
            Some(last) => {
                self.answer(address, Answer { record: Some(last), max_age: 0 });
                // Else a request would wait again at each shard that it passes.
                let others = self.steering.others(self.sessions.cx.stack.tx.wire.place.shard);
                self.parcels.extend(others.map(|shard| (shard, Parcel(Contents::Unanswered(subject.1.clone())))));
            }
            None => self.waiting.release(&subject, Err(NO_ANSWER)),
        }
    }

    /// Another shard has had no answer about `address`.
    pub fn fall_back_on_last_record(&mut self, address: &Address) {
        let is_old = self.site.directory.must_ask(address, self.sessions.cx.now());
        if let Some(last) = self.last_record(address).filter(|_| is_old).cloned() {
            self.answer(address, Answer { record: Some(last), max_age: 0 });
        }
    }

    pub fn forget_old_records(&mut self) {
        let (users, now) = (&self.sessions.cx.known.users, self.sessions.cx.now());
        self.site.directory.fetched.iter_mut().for_each(|fetched| fetched.expire(now, |address| users.has(address)));
    }

    fn last_record(&self, address: &Address) -> Option<&Record> {
        self.site.directory.fetched.as_ref()?.record(address)
    }
}
