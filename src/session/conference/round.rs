//! The invitations that one request has caused, and that are yet to go.

use crate::body::Part;
use crate::body::group::Party;
use crate::config::Mode;
use crate::rules::Writer;
use crate::rules::controlling::invitation::Invitation;
use crate::rules::sdp::{Anchor, Ports};
use crate::session::context::Context;
use crate::session::end::{Answerer, End, MediaEnd, leg_over};
use crate::session::mark::Done;
use crate::session::site::Site;
use crate::sip::{Address, Draft, HeaderKind, Method, Piece, WriteSip};
use crate::stack::{self, Flow, Hop, Id, Refusal, RouteSet};

/// All that an invitation's text takes from its hop: our listener unless it stays inside, and whether the peer is trusted.
type Audience = (Option<u8>, bool);

pub struct Round {
    pub invitees: std::vec::IntoIter<(Party, Hop)>,
    templates: Vec<(Audience, Template)>,
    originator: Address,
    from: Vec<u8>,
    max_forwards: u32,
    pub media_edition: u32,
}

impl Round {
    pub fn new(
        cx: &mut Context,
        site: &Site,
        invitation: &Invitation<'_>,
        (invitees, max_forwards): (Vec<(Party, Hop)>, u32),
        media_edition: u32,
    ) -> Self {
        let mut templates = Vec::with_capacity(1);
        for (_, Hop { flow, .. }) in &invitees {
            if templates.iter().all(|(audience, _)| *audience != audience_of(*flow, site)) {
                templates.push((audience_of(*flow, site), Template::new(cx, site, invitation, *flow)));
            }
        }
        let (originator, from) = (invitation.originator().clone(), invitation.from());
        Round { invitees: invitees.into_iter(), templates, originator, from, max_forwards, media_edition }
    }

    /// Sends one INVITE for `session`. Returns its call and our end of its media.
    pub fn send(
        &self,
        cx: &mut Context,
        site: &Site,
        session: Id,
        (uri, hop): (&[u8], Hop),
    ) -> Result<(Id, MediaEnd), Refusal<'static>> {
        let template = self.templates.iter().find(|(audience, _)| *audience == audience_of(hop.flow, site));
        let (_, template) = template.ok_or(Refusal::OVERLOADED)?;
        let answerer = match site.config.participating.mode {
            _ if hop.flow != Flow::Inside => Answerer::Peer,
            Mode::B2bua => Answerer::Function,
            Mode::Proxy => Answerer::FunctionOrPeer,
        };
        let end = End::offering(cx, hop.flow, answerer)?;
        template.copy(&mut cx.draft, end.media.anchor);
        end.introduce(cx, answerer);
        let (call_id, max_forwards) = (cx.stack.new_call_id(), self.max_forwards);
        let mark = cx.marks.of(Done::Originating(&self.originator, uri), Method::Invite, &call_id.to_vec());
        cx.draft.header(HeaderKind::PTalkburstDone, mark);
        let addressing =
            stack::Invitation { hop, routes: RouteSet::default(), uri, from: &self.from[..], call_id, max_forwards };
        let call = cx.stack.invite(session, addressing, &cx.draft).ok_or(Refusal::OVERLOADED);
        Ok((call.inspect_err(|_| end.close(cx))?, end.media))
    }
}

fn audience_of(flow: Flow, site: &Site) -> Audience {
    (flow.link().map(|link| link.listener), site.trusts(flow))
}

/// The rules run once for a round. Each INVITE is a copy with its own address and ports.
struct Template {
    draft: Draft,
    ports: Ports,
}

impl Template {
    fn new(cx: &mut Context, site: &Site, invitation: &Invitation<'_>, flow: Flow) -> Self {
        let address = site.listener(flow).advertised.ip();
        let anchor = Anchor { address, first_port: 2, session_id: cx.stack.tx.wire.random.draw() as u32 };
        invitation.write(&mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace }, leg_over(flow, anchor, site));
        let draft = cx.draft.clone();
        let ports = Ports::of(&draft.body, Part::of_draft(&draft).sdp().unwrap_or_default(), anchor);
        Template { draft, ports }
    }

    fn copy(&self, draft: &mut Draft, anchor: Anchor) {
        draft.reset().headers.put(&self.draft.headers[..]);
        draft.contact.put(&self.draft.contact[..]);
        draft.content_type.put(&self.draft.content_type[..]);
        self.ports.write(&mut draft.body, &self.draft.body, anchor);
    }
}
