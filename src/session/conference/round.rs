//! The invitations that one request has caused, and that are yet to go.

use crate::body::Part;
use crate::body::group::Party;
use crate::rules::Writer;
use crate::rules::controlling::invitation::Invitation;
use crate::rules::sdp::{Anchor, Ports};
use crate::session::context::Context;
use crate::session::mark::Done;
use crate::sip::{Address, Draft, HeaderKind, Method, Piece, WriteSip};
use crate::stack::{self, Flow, Hop, Id, Network, RouteSet};

pub struct Round {
    pub invitees: std::vec::IntoIter<(Party, Hop)>,
    /// For the core, and for our own Participating Function.
    templates: [Option<Template>; 2],
    originator: Address,
    from: Vec<u8>,
    max_forwards: u32,
    pub media_edition: u32,
}

impl Round {
    pub fn new(
        cx: &mut Context,
        network: &Network,
        invitation: &Invitation<'_>,
        (invitees, max_forwards): (Vec<(Party, Hop)>, u32),
        media_edition: u32,
    ) -> Self {
        let templates = [false, true].map(|is_inside| {
            let (_, hop) = invitees.iter().find(|(_, hop)| (hop.flow == Flow::Inside) == is_inside)?;
            Some(Template::new(cx, network, invitation, hop.flow))
        });
        let (originator, from) = (invitation.originator().clone(), invitation.from());
        Round { invitees: invitees.into_iter(), templates, originator, from, max_forwards, media_edition }
    }

    /// Sends one INVITE for `session`, unless there is no room. Returns its call and our end of its media.
    pub fn send(&self, cx: &mut Context, session: Id, uri: &[u8], hop: Hop) -> Option<(Id, Anchor)> {
        let anchor = self.templates[usize::from(hop.flow == Flow::Inside)].as_ref()?.copy(cx, hop.flow);
        let (call_id, max_forwards) = (cx.stack.new_call_id(), self.max_forwards);
        let mark = cx.marks.of(Done::Originating(&self.originator, uri), Method::Invite, &call_id.to_vec());
        cx.draft.header(HeaderKind::PTalkburstDone, mark);
        let addressing =
            stack::Invitation { hop, routes: RouteSet::default(), uri, from: &self.from[..], call_id, max_forwards };
        Some((cx.stack.invite(session, addressing, &cx.draft)?, anchor))
    }
}

/// The rules run once for a round. Each INVITE is a copy with its own ports.
struct Template {
    draft: Draft,
    ports: Ports,
    anchor: Anchor,
}

impl Template {
    fn new(cx: &mut Context, network: &Network, invitation: &Invitation<'_>, flow: Flow) -> Self {
        let end = cx.new_end(flow, None);
        invitation.write(&mut Writer { draft: cx.draft.reset(), trace: &mut cx.trace }, end.leg(network));
        let draft = cx.draft.clone();
        let ports = Ports::of(&draft.body, Part::of_draft(&draft).sdp().unwrap_or_default(), end.anchor);
        Template { draft, ports, anchor: end.anchor }
    }

    /// Puts a copy in the context's draft, and returns the end of its media.
    fn copy(&self, cx: &mut Context, flow: Flow) -> Anchor {
        let anchor = Anchor { first_port: cx.new_end(flow, None).anchor.first_port, ..self.anchor };
        let draft = cx.draft.reset();
        draft.headers.put(&self.draft.headers[..]);
        draft.contact.put(&self.draft.contact[..]);
        draft.content_type.put(&self.draft.content_type[..]);
        self.ports.write(&mut draft.body, &self.draft.body, anchor);
        anchor
    }
}
