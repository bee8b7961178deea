//! A 1-1 or ad-hoc session: the Controlling Function.

use super::context::Context;
use super::mark::Done;
use super::next_hop::{NO_WAY_OUT, hop_toward};
use super::start::Start;
use crate::config::Config;

use crate::rules::controlling::messages::{self, Focus, Initiator};
use crate::rules::controlling::setup::{self, Invitee, Reaction};
use crate::rules::sdp::{self, Anchor, Codecs, Offer, Role, Terms};
use crate::rules::{Discard, Trace, Writer, caller_name};
use crate::sip::{Draft, HeaderKind, Message, Method, Piece, Status, Uri};
use crate::stack::{
    Flow, Id, Invitation, Network, News, Refusal, Reliability, RouteSet, Token, pass_on_failure, screen,
};

#[derive(Clone, Copy)]
struct Member {
    call: Id,
    anchor: Anchor,
}

impl Member {
    fn answering(&self, config: &Config) -> Terms {
        Terms {
            role: Role::FocusAnswering,
            anchor: self.anchor,
            has_qoe: config.qoe.is_enabled(),
            assigned: None,
            is_simultaneous: false,
        }
    }
}

pub struct Conference {
    token: Token,
    is_one_to_one: bool,
    initiator: Member,
    /// Those who are still being invited, and those who are in.
    invitees: Vec<Member>,
    /// The initiator's offer, which the others' offers come from.
    offer: Vec<u8>,
    codecs: u64,
    /// None once the initiator has a final response.
    setup: Option<Setup>,
}

struct Setup {
    discard: Discard,
    has_rung: bool,
    /// Each Warning line of the invitees' provisional and 2xx responses, once.
    warnings: Vec<u8>,
    /// What the initiator gets if everybody refuses.
    lowest_failure: Option<(Status, Draft)>,
}

impl Setup {
    fn note_warnings(&mut self, response: Message<'_>) {
        const MAX_BYTES: usize = 512;
        for line in response.lines().all(HeaderKind::Warning).map(|header| header.line()) {
            if self.warnings.len() + line.len() <= MAX_BYTES && memchr::memmem::find(&self.warnings, line).is_none() {
                self.warnings.extend_from_slice(line);
            }
        }
    }
}

impl Conference {
    pub fn start<'a>(cx: &mut Context, start: &Start<'a>) -> Result<Conference, Refusal<'a>> {
        let (invite, identity, network) = (start.request.message, &start.dispatch.sender.identity, start.network);
        screen::as_endpoint(invite)?;
        let max_forwards = screen::hops_left(invite)?;
        let plan = setup::request(invite, &network.config, &identity.address, &mut cx.trace)?;
        let hop_to = |invitee: &Invitee| hop_toward(&Uri::parse(&invitee.uri)?, Some(&invitee.address), network);
        if !plan.invitees.iter().any(|invitee| hop_to(invitee).is_some()) {
            return Err(NO_WAY_OUT);
        }
        let mut conference = Conference {
            token: cx.stack.tx.wire.token(start.session),
            is_one_to_one: plan.invitees.len() == 1,
            initiator: Member {
                call: start.accept(cx)?,
                anchor: cx.new_end(start.request.source, Some(plan.offer.sdp.is_ipv6())).anchor,
            },
            invitees: Vec::with_capacity(plan.invitees.len()),
            offer: invite.sdp().unwrap_or_default().to_vec(),
            codecs: plan.offer.codecs().usable,
            setup: Some(Setup { discard: plan.discard, has_rung: false, warnings: Vec::new(), lowest_failure: None }),
        };
        for (invitee, hop) in plan.invitees.iter().filter_map(|invitee| Some((invitee, hop_to(invitee)?))) {
            let (end, call_id) = (cx.new_end(hop.flow, None), cx.stack.new_call_id());
            let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
            messages::invite(
                out,
                &network.config,
                conference.focus(network),
                &Initiator { invite, identity, plan: &plan },
                end.leg(network),
            );
            out.draft.header(
                HeaderKind::PTalkburstDone,
                cx.marks.of(Done::Originating(&identity.address, &invitee.uri), Method::Invite, &call_id.to_vec()),
            );
            let from = caller_name(invite, identity, None);
            let invitation =
                Invitation { hop, routes: RouteSet::default(), uri: &invitee.uri, from, call_id, max_forwards };
            let call = cx.stack.invite(start.session, invitation, &cx.draft);
            conference.invitees.extend(call.map(|call| Member { call, anchor: end.anchor }));
        }
        if conference.invitees.is_empty() {
            cx.stack.reject(conference.initiator.call, Status::SERVICE_UNAVAILABLE, Draft::EMPTY);
            return Err(Refusal::OVERLOADED);
        }
        Ok(conference)
    }

    /// Returns whether the session goes on: it ends when the initiator leaves, or is left alone (7.2.1.16).
    pub fn on_news(&mut self, cx: &mut Context, network: &Network, call: Id, news: News<'_>) -> bool {
        let initiator_left = call == self.initiator.call && news.is_last();
        match news {
            News::Progress(response) => self.on_progress(cx, network, response),
            News::Answered(answer) if self.is_usable(&network.config, answer.sdp()) => {
                self.answer_initiator(cx, network, answer.response)
            }
            News::Answered(_) => {
                cx.stack.hang_up(call);
                self.lose(call, Status::NOT_ACCEPTABLE_HERE, None);
            }
            News::Failed(status, response) => self.lose(call, status, response),
            News::Ended => self.lose(call, Status::TEMPORARILY_UNAVAILABLE, None),
            News::Offer(offer) => self.on_offer(cx, &network.config, call, offer),
            News::Request(server, _) => cx
                .stack
                .tx
                .conclude(server, Refusal::because(Status::NOT_IMPLEMENTED, "a session takes no such request")),
            News::OfferCancelled | News::OfferProgress(_) | News::OfferSettled(..) => {}
        }
        let goes_on = !initiator_left && !self.invitees.is_empty();
        if !goes_on {
            cx.trace.step("7.2.1.16/release");
            self.invitees.iter().for_each(|invitee| cx.stack.hang_up(invitee.call));
            match self.setup.take().and_then(|setup| setup.lowest_failure) {
                Some((status, draft)) => cx.stack.reject(self.initiator.call, status, &draft),
                None => cx.stack.hang_up(self.initiator.call),
            }
        }
        goes_on
    }

    fn on_progress(&mut self, cx: &mut Context, network: &Network, response: Message<'_>) {
        let focus = self.focus(network);
        let Some(setup) = &mut self.setup else { return };
        setup.note_warnings(response);
        match setup::react(response, setup.has_rung) {
            Reaction::Nothing => {}
            Reaction::Unconfirmed => self.answer_initiator(cx, network, response),
            Reaction::Ringing => {
                setup.has_rung = true;
                let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
                messages::provisional(out, &network.config, focus, setup.discard, &setup.warnings);
                cx.stack.progress(self.initiator.call, Status::RINGING, &cx.draft, Reliability::IfRequired);
            }
        }
    }

    fn answer_initiator(&mut self, cx: &mut Context, network: &Network, cause: Message<'_>) {
        let codecs = self.codecs(&network.config);
        let (Some(mut setup), Ok(offer)) = (self.setup.take(), Offer::read(Some(&self.offer), codecs)) else { return };
        setup.note_warnings(cause);
        let out = &mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace };
        let refresher = messages::ok(out, &network.config, self.focus(network), setup.discard, &setup.warnings, cause);
        offer.write(sdp::body_of(out.draft), self.initiator.answering(&network.config), out.trace);
        cx.stack.answer(self.initiator.call, &cx.draft, refresher);
    }

    /// A member may hold or move its own media, but must stay with the session's codecs.
    fn on_offer(&self, cx: &mut Context, config: &Config, call: Id, offer: &[u8]) {
        let member = self.invitees.iter().find(|invitee| invitee.call == call).unwrap_or(&self.initiator);
        let (codecs, answer) = (self.codecs(config), &mut cx.draft.reset().body);
        let written = Offer::read(Some(offer), codecs)
            .map(|offer| offer.write(answer, member.answering(config), &mut Trace::default()));
        cx.stack.settle_offer(call, written.map(|()| &answer[..]).map_err(Refusal::from));
    }

    fn lose(&mut self, call: Id, status: Status, response: Option<Message<'_>>) {
        self.invitees.retain(|invitee| invitee.call != call);
        let Some(Setup { lowest_failure, .. }) = &mut self.setup else { return };
        let (counted, mut draft) = (setup::failure_for_initiator(status), Draft::default());
        let status = pass_on_failure(counted, response.filter(|_| counted == status), &mut draft);
        if lowest_failure.as_ref().is_none_or(|(lowest, _)| status < *lowest) {
            *lowest_failure = Some((status, draft));
        }
    }

    fn is_usable(&self, config: &Config, answer: &[u8]) -> bool {
        Offer::read(Some(&self.offer), self.codecs(config)).and_then(|offer| offer.read_answer(answer)).is_ok()
    }

    fn codecs<'a>(&self, config: &'a Config) -> Codecs<'a> {
        Codecs { names: &config.media.codecs, usable: self.codecs }
    }

    fn focus<'a>(&self, network: &'a Network) -> Focus<'a> {
        Focus { token: self.token, host: &network.listener(Flow::Inside).in_uri, is_one_to_one: self.is_one_to_one }
    }
}
