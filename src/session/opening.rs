//! Opening, agreeing and closing the end of a leg in the user plane.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::context::Context;
use super::end::{Answerer, End, MediaEnd};
use super::site::Site;
use crate::config::Config;
use crate::media::Peer;
use crate::rules::sdp::{Codecs, Offer};
use crate::sip::{HeaderKind, Status};
use crate::stack::{Flow, Id, Refusal, Request, Token};

const NO_PORT: Refusal<'_> = Refusal::because(Status::SERVICE_UNAVAILABLE, "no media port is free");

impl End {
    /// For the leg that `invite` came on. `is_client` says that a client of ours has sent it.
    pub fn answering(
        cx: &mut Context,
        site: &Site,
        (invite, is_client): (&Request<'_>, bool),
        offer: &Offer<'_>,
    ) -> Result<End, Refusal<'static>> {
        let (flow, node) = (invite.source, cx.stack.tx.wire.place.node);
        let offerer = invite.message.value(HeaderKind::PTalkburstMedia).filter(|_| flow == Flow::Inside);
        let peer = match offerer.and_then(|token| Token::parse(token, node)) {
            Some(offerer) => Peer::Inside(Some(offerer)),
            None => {
                let host = flow.link().filter(|_| is_client).map(|link| link.remote.ip());
                let wanted = match (site.listener(flow).advertised.ip(), offer.sdp.is_ipv6()) {
                    (IpAddr::V4(_), true) => Ipv6Addr::UNSPECIFIED.into(),
                    (IpAddr::V6(_), false) => Ipv4Addr::UNSPECIFIED.into(),
                    (of_signalling, _) => of_signalling,
                };
                outside(cx, wanted, host.into_iter().collect(), Some(offer))
            }
        };
        End::open(cx, flow, peer)
    }

    /// For an INVITE over `flow`. Media follows the address of the signalling.
    pub fn offering(cx: &mut Context, flow: Flow, answerer: Answerer<'_>) -> Result<End, Refusal<'static>> {
        let registered = if let Answerer::ContactOf(user) = answerer { cx.location.latest_flow(user) } else { None };
        let wanted = cx.stack.tx.wire.network.listener(registered.unwrap_or(flow)).advertised.ip();
        let peer = match answerer {
            Answerer::Function => Peer::Inside(None),
            Answerer::FunctionOrPeer | Answerer::Peer => outside(cx, wanted, Vec::new(), None),
            Answerer::ContactOf(user) => outside(cx, wanted, cx.location.hosts(user).collect(), None),
        };
        End::open(cx, flow, peer)
    }

    /// Lets a function of ours that answers the INVITE in the context's draft find this end.
    pub fn introduce(self, cx: &mut Context, answerer: Answerer<'_>) {
        if matches!(answerer, Answerer::Function | Answerer::FunctionOrPeer) {
            cx.draft.header(HeaderKind::PTalkburstMedia, cx.stack.tx.wire.token(self.media.leg));
        }
    }

    /// Takes a new `answer` to the SDP that we have in force on `call`. Returns the peer's SDP as it is agreed now.
    pub fn take_answer(self, cx: &mut Context, config: &Config, call: Id, answer: &[u8]) -> Option<Vec<u8>> {
        let offer = Offer::read(cx.stack.agreed_sdp(call), Codecs::of(config)).ok()?;
        let (agreement, mut theirs) = (offer.with_answerer(offer.read_answer(answer).ok()?), Vec::new());
        cx.plane.agree(self.media.leg, agreement);
        agreement.write_theirs_as_agreed(&mut theirs);
        Some(theirs)
    }

    pub fn close(self, cx: &mut Context) {
        cx.plane.close(self.media.leg);
    }

    fn open(cx: &mut Context, flow: Flow, peer: Peer) -> Result<End, Refusal<'static>> {
        let (leg, anchor) = cx.plane.open(peer).ok_or(NO_PORT)?;
        cx.new_legs.push(leg);
        Ok(End { flow, media: MediaEnd { leg, anchor } })
    }
}

/// `hosts` are where a client of ours signals from.
fn outside(cx: &Context, wanted: IpAddr, mut hosts: Vec<IpAddr>, offer: Option<&Offer<'_>>) -> Peer {
    hosts.retain(|_| cx.stack.tx.wire.network.config.sip.guess_nat);
    Peer::Outside { wanted, hosts, offered: offer.and_then(Offer::first_remote) }
}
