//! A Group Advertisement on its way to many recipients.

use super::context::Context;
use super::mark::Done;
use super::next_hop::{NO_WAY_OUT, reachable};
use super::pace::Pace;
use super::site::Site;
use super::start::Start;
use crate::body::group::{Group, Party};
use crate::config::Millis;
use crate::rules::controlling::advertisement;
use crate::rules::{RELEASE, Writer, caller_name};
use crate::sip::{Address, Draft, HeaderKind, Method, Piece, Status};
use crate::stack::{Hop, Invitation, Refusal, Repeat, RouteSet, screen};

pub struct Advertisement {
    recipients: std::vec::IntoIter<(Party, Hop)>,
    /// For a peer that is not trusted, and for one that is.
    drafts: [Draft; 2],
    sender: Address,
    from: Vec<u8>,
    max_forwards: u32,
    pace: Pace,
}

impl Advertisement {
    /// Sends the 202, which promises no delivery (RFC 5365 §7.1).
    pub fn start<'a>(cx: &mut Context, start: &Start<'a>, group: Option<&Group>) -> Result<Self, Refusal<'a>> {
        let (message, sender, site) = (start.message(), &start.dispatch.sender.identity, start.site);
        let max_forwards = screen::as_endpoint(message).and_then(|()| screen::hops_left(message))?;
        let mut accepted = advertisement::request(message, &start.requester(cx), group, &mut cx.trace)?;
        let (recipients, _) = reachable(std::mem::take(&mut accepted.recipients), site);
        if recipients.is_empty() {
            return Err(NO_WAY_OUT);
        }
        let drafts = [false, true].map(|is_peer_trusted| {
            let mut draft = Draft::default();
            accepted.write(
                &mut Writer { draft: &mut draft, trace: &mut cx.trace },
                &site.config,
                sender,
                is_peer_trusted,
            );
            draft
        });
        cx.draft.reset().header(HeaderKind::Server, RELEASE);
        cx.stack.tx.respond(start.server, Status::ACCEPTED, Repeat::No, &cx.draft);
        Ok(Advertisement {
            recipients: recipients.into_iter(),
            drafts,
            sender: sender.address.clone(),
            from: caller_name(message, sender, None).to_vec(),
            max_forwards,
            pace: Pace::default(),
        })
    }

    /// Sends what its pace allows, and returns whether any is left.
    pub fn work(&mut self, cx: &mut Context, site: &Site) -> bool {
        while self.pace.allows(cx) {
            let Some((Party { uri, .. }, hop)) = self.recipients.next() else { return false };
            let (call_id, max_forwards) = (cx.stack.new_call_id(), self.max_forwards);
            cx.draft.clone_from(&self.drafts[usize::from(site.trusts(hop.flow))]);
            let mark = cx.marks.of(Done::Originating(&self.sender, &uri), Method::Message, &call_id.to_vec());
            cx.draft.header(HeaderKind::PTalkburstDone, mark);
            let addressing =
                Invitation { hop, routes: RouteSet::default(), uri: &uri, from: &self.from[..], call_id, max_forwards };
            cx.stack.message(addressing, &cx.draft);
        }
        true
    }

    pub fn deadline(&self) -> Millis {
        self.pace.renews_at
    }
}
