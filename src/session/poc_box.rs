//! A PoC Box's part in a session: it answers once the invitation is stored, and leaves when its time is up.

use super::context::Context;
use super::end::End;
use super::journal::{self, Milestone};
use super::site::Site;
use super::start::Start;
use crate::body::PocBox;
use crate::config::{Millis, SECOND};
use crate::media::Take;
use crate::rules::poc_box::{self as rules, Accepted, Owner};
use crate::rules::sdp::{self, Role};
use crate::rules::{Writer, not_allowed};
use crate::sip::{Address, Draft};
use crate::stack::{Counter, Id, News, Refusal, screen};

/// How long a caller waits for the disk.
const STORING: Millis = 5 * SECOND;

pub struct Recording {
    session: Id,
    call: Id,
    kind: PocBox,
    end: End,
    pub user: Address,
    /// The date of its start.
    pub since: u32,
    /// None once the caller has the 200.
    unanswered: Option<Unanswered>,
    pub has_joined: bool,
    pub deadline: Millis,
}

struct Unanswered {
    offer: Vec<u8>,
    has_discarded: bool,
}

impl Recording {
    pub fn start<'a>(cx: &mut Context, start: &Start<'a>, kind: PocBox) -> Result<Recording, Refusal<'a>> {
        let (Start { site, dispatch, .. }, invite) = (*start, start.message());
        screen::as_endpoint(invite)?;
        let owner =
            Owner { config: &site.config, kind, address: dispatch.owner(), user: dispatch.target_entry(site).user() };
        let originator = Some(&dispatch.sender.identity).filter(|identity| identity.is_asserted());
        let Accepted { offer, deposit, has_discarded } =
            owner.invitation(invite, originator, cx.stack.tx.wire.date, &mut cx.trace)?;
        let (call, end) = start.accept(cx, start.session, &offer)?;
        cx.deposits.push((start.session, deposit));
        Ok(Recording {
            call,
            kind,
            end,
            session: start.session,
            user: owner.address.clone(),
            unanswered: Some(Unanswered { offer: offer.sdp.as_bytes().to_vec(), has_discarded }),
            has_joined: false,
            since: cx.date(),
            deadline: cx.now() + STORING,
        })
    }

    /// Takes the word on its deposit, or later that no more of its sound can be stored. Returns whether it goes on.
    pub fn on_stored(&mut self, cx: &mut Context, site: &Site, is_stored: bool) -> bool {
        let (config, leg) = (&*site.config, self.end.leg(site));
        let Some(Unanswered { offer, has_discarded }) = self.unanswered.take() else {
            cx.stack.tx.wire.counters.add(Counter::NotRecorded, (!is_stored).into());
            return is_stored || self.leave(cx);
        };
        let verdict =
            rules::check_stored(is_stored, &mut cx.trace).and_then(|()| Ok(Owner::read_offer(Some(&offer), config)?));
        let offer = match verdict {
            Ok(offer) => offer,
            Err(refusal) => {
                cx.stack.tx.wire.counters.count(Counter::NotStored);
                refusal.detail.write(&mut cx.draft.reset().headers, &config.domain);
                cx.stack.reject(self.call, refusal.status, &cx.draft);
                return false;
            }
        };
        let owner =
            Owner { config, kind: self.kind, address: &self.user, user: site.directory.look_up(&self.user).user() };
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        let refresher = owner.ok(out, leg, has_discarded);
        offer.write(sdp::body_of(out.draft), leg.terms(Role::BoxAnswering, config), out.trace);
        cx.stack.answer(self.call, &cx.draft, refresher);
        cx.plane.agree(self.end.media.leg, offer.with_offerer(None));
        cx.plane.record(self.end.media.leg, self.session);
        self.has_joined = true;
        cx.note(Milestone::Joined, (journal::Role::PocBox, self.session), Some(self.user.as_bytes()));
        self.deadline = cx.now() + Millis::from(config.poc_box.max_duration) * SECOND;
        true
    }

    /// Returns whether it goes on.
    pub fn on_news(&mut self, cx: &mut Context, site: &Site, news: News<'_>) -> bool {
        match news {
            News::Ended => cx.trace.step_if(Owner::pick(self.kind, ["8.2.2/1", "8.3.2/2"]), self.unanswered.is_none()),
            News::Offer(text) => {
                let (terms, Draft { body, .. }) =
                    (self.end.leg(site).terms(Role::BoxAnswering, &site.config), cx.draft.reset());
                let written = Owner::read_offer(Some(text), &site.config).map(|offer| {
                    offer.write(body, terms, &mut cx.trace);
                    cx.plane.agree(self.end.media.leg, offer.with_offerer(None));
                });
                cx.stack.settle_offer(self.call, written.map(|()| &body[..]).map_err(Refusal::from));
            }
            News::Reanswered(answer) => _ = self.end.take_answer(cx, &site.config, self.call, answer),
            News::Request(server, _) => {
                cx.stack.tx.conclude(server, not_allowed("a request that a PoC Box does not take"))
            }
            _ => {}
        }
        !news.is_last()
    }

    /// Its deadline has come, so it ends.
    pub fn on_timer(&mut self, cx: &mut Context, site: &Site) -> bool {
        if self.unanswered.is_some() {
            return self.on_stored(cx, site, false);
        }
        self.leave(cx)
    }

    pub fn finish(&self, cx: &mut Context) {
        if self.has_joined {
            cx.note(Milestone::Left, (journal::Role::PocBox, self.session), Some(self.user.as_bytes()));
        }
        self.end.close(cx);
        cx.plane.takes().push((self.session, Take::End));
    }

    /// Returns false, since it does not go on.
    fn leave(&self, cx: &mut Context) -> bool {
        cx.trace.step(Owner::pick(self.kind, ["8.2.3/2", "8.3.3/2"]));
        cx.stack.hang_up(self.call);
        false
    }
}
