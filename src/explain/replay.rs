//! The real engine, without sockets and on the input's clock.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::assumptions::{Assumptions, publication, served_user, session_count};
use super::handling::Handling;
use super::words::text;
use crate::config::{Config, Endpoint, Millis, Name, SECOND, Transport};
use crate::engine::{Engine, Errand, Finding, Hooks, Resolution};
use crate::media::Datagrams;
use crate::session::Secret;
use crate::stack::{Candidate, Link, Packets};

/// What stands for a peer whose address is not known (RFC 5737, RFC 3849).
const SOMEWHERE: [IpAddr; 2] =
    [IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1))];

pub struct Replay {
    engine: Engine,
    pub listeners: Vec<Endpoint>,
    started_on: i64,
}

/// All that has followed from a message, or from the passing of time.
#[derive(Default)]
pub struct Effects {
    pub handlings: Vec<Handling>,
    pub sent: Vec<(Link, Vec<u8>)>,
}

impl Replay {
    pub fn new(
        mut config: Config,
        secret: Option<Secret>,
        facts: &Assumptions,
        notes: &mut Vec<String>,
    ) -> Result<Replay, String> {
        let shared = config.cluster.as_ref().map(|cluster| Secret::shared_by(&cluster.secret.0));
        notes.extend(shared.map(|_| "this is one node of a cluster, and Redis is not asked".to_owned()));
        notes.extend(
            config.xcap.take().map(|_| "the XDMS is not asked: only policy_dir and group_dir count".to_owned()),
        );
        // Voice is not replayed, so every session would seem idle.
        (config.hep, config.floor.inactivity, config.limits.source_rate) = (None, None, None);
        let (listeners, hooks) = (config.sip.listen.clone(), Hooks { has_resolver: true, ..Hooks::default() });
        let secret = shared.or(secret).unwrap_or(Secret { seal: [0; 32], hash: 0 });
        let engine = Engine::hosted(config, 1, (secret, 0), &hooks).remove(0);
        let mut replay = Replay { engine, listeners, started_on: facts.date };
        replay.run_until(0);
        replay.assume(facts)?;
        replay.engine.observe(Some(Vec::new()));
        Ok(replay)
    }

    /// From `remote`, or else from nowhere in particular, to the listener that suits best.
    pub fn link(&self, transport: Transport, remote: Option<SocketAddr>, is_trusted: bool) -> Link {
        let rank = |(_, it): &(u8, &Endpoint)| {
            (remote.is_some_and(|remote| remote.is_ipv6() != it.address.is_ipv6()), it.transport != transport)
        };
        let (place, listener) = (0..).zip(&self.listeners).min_by_key(rank).unwrap_or((0, &self.listeners[0]));
        let remote = remote.unwrap_or(SocketAddr::new(SOMEWHERE[usize::from(listener.address.is_ipv6())], 5060));
        Link { is_certified: is_trusted, ..Link::to(listener.transport, place, remote) }
    }

    pub fn feed(&mut self, link: Link, message: &[u8]) -> Effects {
        self.engine.receive(link, message);
        self.settle()
    }

    pub fn run_until(&mut self, time: Millis) -> Effects {
        let mut all = Effects::default();
        loop {
            let next = self.engine.next_deadline().map_or(time, |deadline| deadline.min(time));
            self.engine.set_time(next);
            self.engine.set_date(self.started_on + (next / SECOND) as i64);
            let Effects { handlings, sent } = self.settle();
            all.handlings.extend(handlings);
            all.sent.extend(sent);
            if next == time {
                return all;
            }
        }
    }

    /// Plays the runtime until the engine has nothing more to do at this time.
    fn settle(&mut self) -> Effects {
        let (mut effects, mut packets) = (Effects::default(), Packets::default());
        loop {
            for name in self.engine.take_questions().collect::<Vec<_>>() {
                self.engine.resolved(&name, Ok(self.made_up_answer(&name)));
            }
            for errand in self.engine.take_errands() {
                match errand {
                    Errand::Recall(user) => self.engine.take_finding(Finding::State(user, [None, None])),
                    Errand::Claim(group) => {
                        self.engine.take_finding(Finding::Owner(group, Some(self.engine.node_uri())))
                    }
                    Errand::Locate(group) => self.engine.take_finding(Finding::Owner(group, None)),
                    Errand::Release(_) => {}
                }
            }
            self.engine.work();
            for (ticket, _) in self.engine.take_deposits().collect::<Vec<_>>() {
                self.engine.settle_deposit(ticket, true);
            }
            self.engine.take_recordings().for_each(drop);
            self.engine.take_reliances().for_each(drop);
            self.engine.take_datagrams(&mut Datagrams::default());
            self.engine.take_packets(&mut packets);
            effects.sent.extend(packets.iter().map(|(link, message)| (link, message.to_vec())));
            effects
                .handlings
                .extend(self.engine.take_episodes().iter().filter_map(|(_, episode)| Handling::of(episode)));
            if !self.engine.has_work() {
                return effects;
            }
        }
    }

    fn made_up_answer(&self, name: &Name) -> Resolution {
        let Link { transport, remote, .. } = self.link(name.transport.unwrap_or(Transport::Udp), None, false);
        let address = SocketAddr::new(remote.ip(), name.port.unwrap_or(transport.default_port()));
        Resolution {
            candidates: vec![Candidate { endpoint: Endpoint { transport, address }, rank: 0, weight: 0 }],
            lasts: Millis::MAX,
        }
    }

    fn assume(&mut self, facts: &Assumptions) -> Result<(), String> {
        let config = self.engine.config().clone();
        for user in &facts.registered {
            let (user, link) = (text(served_user(&config, user)?.as_bytes()), self.link(Transport::Udp, None, true));
            let (via, transport) = (format!("{} {}", link.transport.name(), link.remote), link.transport.name());
            let register = format!(
                "REGISTER sip:{} SIP/2.0\r\nVia: SIP/2.0/{via};branch=z9hG4bK1\r\nMax-Forwards: 70\r\nFrom: <{user}>;tag=1\r\n\
                 To: <{user}>\r\nCall-ID: {user}\r\nCSeq: 1 REGISTER\r\nP-Asserted-Identity: <{user}>\r\n\
                 Contact: <sip:{};transport={transport}>\r\nExpires: 604800\r\nContent-Length: 0\r\n\r\n",
                config.domain, link.remote,
            );
            self.feed(link, register.as_bytes());
        }
        for (number, text) in (1..).zip(&facts.published) {
            let (user, settings) = publication(&config, text)?;
            self.engine.assume_published(&user, format!("urn:client:{number}"), settings);
        }
        for text in &facts.sessions {
            let (user, count) = session_count(&config, text)?;
            (0..count).for_each(|_| self.engine.assume_session(&user));
        }
        self.engine.take_any_nonce();
        Ok(())
    }
}
