//! A leg, as the switch's own media plane is told of it.

use std::net::SocketAddr;

use crate::ffi::address::tb_address;
use crate::ffi::basics::tb_bytes;
use crate::media::{Joined, LegState};
use crate::rules::controlling::participants;
use crate::rules::sdp::{Codec, Stream, StreamKind};

/// What a stream carries.
pub type tb_stream_kind = u32;

/// RTP.
pub const TB_STREAM_AUDIO: tb_stream_kind = 1;
/// RTP.
pub const TB_STREAM_VIDEO: tb_stream_kind = 2;
/// RTP of another kind.
pub const TB_STREAM_OTHER: tb_stream_kind = 3;
/// TBCP.
pub const TB_STREAM_FLOOR: tb_stream_kind = 4;

/// What a leg's media is joined to.
pub type tb_leg_mode = u32;

/// Nothing: it is not answered yet, or it is a Pre-established Session between calls.
pub const TB_LEG_IDLE: tb_leg_mode = 1;
/// It is a client's. Relay all streams to and from the leg `other`, which faces another server.
pub const TB_LEG_CLIENT: tb_leg_mode = 2;
/// It is that other leg, and `other` is the client's.
pub const TB_LEG_FOCUS: tb_leg_mode = 3;
/// It is a participant of `session`. Run the floor among all such legs, and send the talker to the others.
pub const TB_LEG_PARTICIPANT: tb_leg_mode = 4;

/// One open stream of a leg.
#[repr(C)]
pub struct tb_stream {
    pub size: usize,
    pub kind: tb_stream_kind,
    /// The switch's port. RTCP is at the next.
    pub port: u16,
    /// False while the peer is on hold.
    pub is_wanted: bool,
    /// Where the peer's SDP says that it takes the stream, and its RTCP. Nothing has checked these.
    pub remote: tb_address,
    pub remote_rtcp: tb_address,
    /// The payload types of `codec` toward the peer and from it, and that of its telephone events; or -1.
    pub send_type: i16,
    pub receive_type: i16,
    pub events_type: i16,
    /// The first that is agreed, as `media.codecs` names it. A participant has only one.
    pub codec: tb_bytes,
}

/// All that holds for a leg now.
#[repr(C)]
pub struct tb_leg {
    pub size: usize,
    /// What `media_allocate` called it.
    pub handle: u64,
    pub mode: tb_leg_mode,
    /// A participant's highest priority: 0 may only listen, 1 is normal, 2 high and 3 pre-emptive.
    pub priority: u8,
    /// Whether their requests for the floor may wait in a queue.
    pub may_queue: bool,
    /// Whether they are to get the floor now, since their INVITE started the session. True in one update only.
    pub has_asked: bool,
    /// Whether the talker was told to start before they came, so that they are owed the first words. The same.
    pub was_awaited: bool,
    pub other: u64,
    /// As in the events of the Controlling Function.
    pub session: u64,
    /// The address and the Nick Name that the others are told, which are aliases if the participant is anonymous.
    pub talker: tb_bytes,
    pub nick_name: tb_bytes,
    /// A private inviter, whom no Taken toward this leg may name.
    pub hidden: tb_bytes,
    /// A Connect or a Disconnect to send on the floor's stream until its Ack. In one update only.
    pub notice: tb_bytes,
    /// Where the devices of a client signal from that may be behind NAT. Latch to no other host. They have no ports.
    pub client_hosts: *const tb_address,
    pub client_host_count: usize,
    /// The peer's description, as it is agreed.
    pub sdp: tb_bytes,
    pub streams: *const *const tb_stream,
    pub stream_count: usize,
}

pub(super) fn describe(leg: &LegState, joined: Joined<'_>, codecs: &[String], tell: impl FnOnce(&tb_leg)) {
    let open = leg.streams.iter().filter(|stream| leg.channels.has(stream.channel));
    let streams: Vec<tb_stream> = open.map(|stream| describe_stream(stream, leg.first_port, codecs)).collect();
    let pointers: Vec<*const tb_stream> = streams.iter().map(std::ptr::from_ref).collect();
    let hosts: Vec<tb_address> = leg.hosts.iter().map(|&host| SocketAddr::new(host, 0).into()).collect();
    let (mode, other, seating) = match joined {
        Joined::Nothing => (TB_LEG_IDLE, 0, None),
        Joined::Relay(other, is_client) => (if is_client { TB_LEG_CLIENT } else { TB_LEG_FOCUS }, other, None),
        Joined::Seat(seating) => (TB_LEG_PARTICIPANT, 0, Some(seating)),
    };
    let participant = seating.map(|seating| &seating.participant);
    let alias = participant.and_then(|participant| participant.alias).map(participants::alias);
    let (talker, nick_name) = match &alias {
        Some((address, name)) => (Some(address.as_bytes()), Some(name.as_str())),
        None => (participant.map(|it| &*it.address), participant.and_then(|it| it.nick_name.as_deref())),
    };
    tell(&tb_leg {
        size: size_of::<tb_leg>(),
        handle: leg.handle,
        mode,
        priority: participant.map_or(0, |participant| participant.terms.priority as u8),
        may_queue: participant.is_some_and(|participant| participant.terms.queuing),
        has_asked: leg.cues.has_asked,
        was_awaited: leg.cues.was_awaited,
        other,
        session: seating.map_or(0, |seating| seating.session),
        talker: talker.into(),
        nick_name: nick_name.map(str::as_bytes).into(),
        hidden: leg.hidden.as_deref().into(),
        notice: leg.notice.as_deref().into(),
        client_hosts: hosts.as_ptr(),
        client_host_count: hosts.len(),
        sdp: tb_bytes::unless_empty(&leg.sdp),
        streams: pointers.as_ptr(),
        stream_count: pointers.len(),
    });
}

fn describe_stream(stream: &Stream, first_port: u16, codecs: &[String]) -> tb_stream {
    let format = stream.formats.iter().find(|format| format.codec != Codec::Events);
    let events = stream.formats.iter().find(|format| format.codec == Codec::Events);
    let [remote, remote_rtcp] = stream.remotes.map(|remote| remote.map(tb_address::from).unwrap_or_default());
    tb_stream {
        size: size_of::<tb_stream>(),
        kind: match stream.channel.kind {
            StreamKind::Audio => TB_STREAM_AUDIO,
            StreamKind::Video => TB_STREAM_VIDEO,
            StreamKind::Other => TB_STREAM_OTHER,
            StreamKind::Floor => TB_STREAM_FLOOR,
        },
        port: first_port + 2 * u16::from(stream.slot),
        is_wanted: stream.is_wanted,
        remote,
        remote_rtcp,
        send_type: format.map_or(-1, |format| format.theirs.into()),
        receive_type: format.map_or(-1, |format| format.ours.into()),
        events_type: events.map_or(-1, |format| format.ours.into()),
        codec: format.and_then(|format| codecs.get(usize::from(format.codec.rank()?))).map(String::as_bytes).into(),
    }
}
