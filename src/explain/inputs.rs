//! Setting a replay up for a lone message, or for a capture.

use std::net::SocketAddr;
use std::time::Duration;

use super::assumptions::Assumptions;
use super::calls::{Captured, Replayed, Sorter, row_of};
use super::replay::Replay;
use super::report::Report;
use crate::config::{Config, Endpoint, Transport};
use crate::session::Secret;
use crate::sip::{Parser, host_address};

/// The error is a mistake in `facts`.
pub fn explain_message(
    mut config: Config,
    secret: Option<Secret>,
    facts: &Assumptions,
    bytes: Vec<u8>,
) -> Result<Report, String> {
    let (mut notes, mut parser) = (Vec::new(), Parser::new());
    notes.extend(config.cluster.take().map(|_| "one server stands in for all nodes of the cluster".to_owned()));
    let (sip, replay) = (config.sip.clone(), Replay::new(config, secret, facts, &mut notes)?);
    let via = parser.parse(&bytes).ok().map(|message| message.via());
    let named = via.and_then(|via| Transport::named(via.text.get("SIP/2.0/".len().."SIP/2.0/UDP".len())?));
    let sender = via.and_then(|via| Some(SocketAddr::new(host_address(via.host)?, via.port.unwrap_or(5060))));
    let is_apt = |sender: &SocketAddr| {
        !(facts.is_untrusted && sip.trusts(sender.ip())) && sip.listen.iter().all(|it| it.address != *sender)
    };
    let link = replay.link(named.unwrap_or(Transport::Udp), sender.filter(is_apt), false);
    let (server, time) = (sip.advertised(sip.listen[usize::from(link.listener)].address), Duration::ZERO);
    let mut sorter = Sorter::new(replay, server, !facts.is_untrusted, notes);
    sorter.add(&Captured { time, from: link.remote, to: server, transport: link.transport, bytes }, time);
    for Replayed { link, bytes, .. } in std::mem::take(&mut sorter.everything_sent) {
        let sent = Captured { time, from: server, to: link.remote, transport: link.transport, bytes };
        sorter.report.calls[0].messages.push(row_of(&sent, time, parser.parse(&sent.bytes).ok()));
    }
    Ok(sorter.report)
}

/// Without `server`, that is one of `sip.listen`, or else whoever gets the first request.
pub fn explain_capture(
    mut config: Config,
    secret: Option<Secret>,
    facts: &Assumptions,
    (messages, server): (&[Captured], Option<SocketAddr>),
) -> Result<Report, String> {
    let is_ours = |address: &SocketAddr| {
        let is_it = |ours: SocketAddr| ours == *address || config.sip.advertised(ours) == *address;
        let may_be_it =
            |ours: SocketAddr| server.is_some() && ours.ip().is_unspecified() && ours.port() == address.port();
        config.sip.listen.iter().any(|listener| is_it(listener.address) || may_be_it(listener.address))
    };
    let requests = || messages.iter().filter(|message| !message.bytes.starts_with(b"SIP/")).map(|request| request.to);
    let found = server.or_else(|| requests().find(is_ours)).or_else(|| requests().next());
    let server = found.or(messages.first().map(|message| message.from)).ok_or("it has no SIP message")?;
    let (is_foreign, mut notes) = (!is_ours(&server), Vec::new());
    if is_foreign {
        let trust = if facts.is_untrusted { "" } else { ", and trusts all its peers" };
        notes.push(format!(
            "{server} is not in sip.listen; the engine stands in for it{trust} (--server picks another)"
        ));
        config
            .sip
            .listen
            .splice(..0, [Transport::Udp, Transport::Tcp].map(|transport| Endpoint { transport, address: server }));
    }
    let replay = Replay::new(config, secret, facts, &mut notes)?;
    let mut sorter = Sorter::new(replay, server, is_foreign && !facts.is_untrusted, notes);
    for message in messages {
        sorter.add(message, message.time.saturating_sub(messages[0].time));
        sorter.everything_sent.clear();
    }
    Ok(sorter.report)
}
