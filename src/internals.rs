//! What this project's own tests, benchmarks and fuzz targets reach.

use crate::directory::{Clients, Directory};
use crate::rules::stateless::{Case, Outcome, Role, Rules};

pub use crate::body::policy::Pattern;
pub use crate::body::{Change, Part, Sdp, client_settings, recipients};
pub use crate::config::Name;
pub use crate::config::{Author, Record};
pub use crate::directory::Scope;
pub use crate::engine::Resolution;
pub use crate::engine::{
    Answer, Engine, Errand, EventHost, Finding, Hooks, Parcel, Question, RecordHook, RecordHost, Ticket,
};
pub use crate::media::packet::{Rtp, tbcp};
pub use crate::media::recording::Track;
pub use crate::media::{Burst, Datagrams, Port, Take};
pub use crate::media::{Joined, LegState, MediaHost};
pub use crate::rules::Step;
pub use crate::rules::poc_box::{Deposit, Encoding};
pub use crate::session::SessionEvent;
pub use crate::session::{Kind, Saved, Secret};
pub use crate::sip::{Address, FeatureTag, Frame, Framer, NameAddr, Scanner, Uri, list_items};
pub use crate::stack::Candidate;
pub use crate::stack::{ConnectionId, Link, Packets, Random};

/// The rules door as a Rust caller would have it: the originating function as a proxy. Returns the length written.
pub fn bare_rules(config: crate::Config) -> impl FnMut(&[u8]) -> usize {
    let rules =
        Rules { directory: Directory { config: config.into(), fetched: None }, seal: crate::rules::Seal([0; 32]) };
    let (mut parser, mut outcome, mut out) = (crate::Parser::new(), Outcome::default(), Vec::new());
    move |bytes| {
        let (record, user, participants, load, date, attempt, session, request, host, anchor) = Default::default();
        let (role, clients, is_peer_trusted) = (Role::Originating, Clients::NONE, true);
        let case = Case {
            rules: &rules,
            role,
            record,
            user,
            clients,
            participants,
            load,
            date,
            attempt,
            session,
            request,
            host,
            is_peer_trusted,
            anchor,
        };
        let Ok(message) = parser.parse(bytes) else { return 0 };
        case.apply(message, &mut outcome);
        out.clear();
        outcome.emit(message, |piece| out.extend_from_slice(piece));
        out.len()
    }
}

/// Runs the readers of the headers that are decoded on demand. Returns the Refer-To that would be sent on.
pub fn read_every_header(request: crate::Message<'_>) -> Option<Vec<u8>> {
    crate::stack::Credentials::all(request, "r").for_each(|credentials| _ = credentials.prove(b"REFER", "", &[]));
    crate::sip::Preferences::of(request).and_then(|preferences| preferences.score(request.contact_params()));
    _ = (Part::of(request).media_type().boundary(), request.wants_privacy(), request.contact_uri());
    Some(crate::rules::participating::ReferTo::of(request).ok()?.onward(&crate::rules::Seal([0; 32])))
}

pub fn parser_with(scanner: Scanner) -> crate::Parser {
    crate::Parser::with_scanner(scanner)
}

#[cfg(feature = "ffi")]
pub mod ffi {
    pub use crate::ffi::*;
}

impl Candidate {
    pub fn at(link: Link, rank: u16, weight: u16) -> Candidate {
        Candidate { endpoint: crate::Endpoint { transport: link.transport, address: link.remote }, rank, weight }
    }
}
