//! Connections that are idle, slow, many, or never read.

use std::io::{Read, Write};
use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};

use crate::peers::{Peer, Tcp};
use crate::served::{Served, back_ends};

fn serve(io: &str, keys: &str) -> Served {
    Served::start(&format!("runtime = {{ io = '{io}', shards = 1 }}\nsip.listen = 'tcp:127.0.0.1:0'\n{keys}"))
}

/// From an address that is not trusted.
fn stranger(served: &Served, host: u8) -> Tcp {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket
        .bind(&SocketAddr::from(([127, 0, 9, host], 0)).into())
        .and_then(|()| socket.connect(&served.listeners[0].into()))
        .unwrap();
    Tcp::on(socket.into())
}

fn is_served(peer: &Tcp) -> bool {
    (&peer.0).write_all(peer.options().to_string().as_bytes()).is_ok()
        && peer.0.peek(&mut [0]).is_ok_and(|len| len > 0)
        && peer.next().uri() == "200"
}

#[test]
fn one_source_has_its_share_of_connections_and_idle_strangers_make_way() {
    for io in back_ends() {
        let served = serve(io, "");
        let from_one: Vec<_> = (0..100).map(|_| stranger(&served, 1)).collect();
        assert_eq!(from_one.iter().take_while(|peer| is_served(peer)).count(), 32);
        let trusted = Tcp::connect(served.listeners[0]);
        let crowd: Vec<_> = (0..600).map(|number| stranger(&served, 2 + (number / 30) as u8)).collect();
        assert!(is_served(&crowd[599]) && is_served(&trusted));
        assert_eq!(from_one.iter().chain(&crowd).filter(|peer| is_served(peer)).count(), 256);
        assert_eq!(served.stop()("connections_refused"), 68);
    }
}

#[test]
fn the_limit_on_connections_holds_to_the_one_and_a_stranger_gives_way_to_a_trusted_peer() {
    for io in back_ends() {
        let served = serve(io, "limits.max_connections = 20");
        let idle = stranger(&served, 1);
        let peers: Vec<_> = (0..400).map(|_| Tcp::connect(served.listeners[0])).collect();
        assert_eq!((peers.iter().filter(|peer| is_served(peer)).count(), is_served(&idle)), (20, false));
    }
}

#[test]
fn a_peer_that_never_reads_is_cut_off_and_costs_little_memory() {
    for io in back_ends() {
        let served = serve(io, "limits.source_rate = 0");
        let (polite, before) = (Tcp::connect(served.listeners[0]), served.peak_memory());
        for deaf in [stranger(&served, 1), Tcp::connect(served.listeners[0])] {
            let request = deaf.options().set("From", format!("<sip:{}@a>;tag=1", "a".repeat(20_000))).to_string();
            assert!((0..10_000).any(|_| (&deaf.0).write_all(request.as_bytes()).is_err()));
            assert!(is_served(&polite));
        }
        // The allocator keeps the buffers that the output has outgrown. All that was offered would be 400 MB.
        let grown = served.peak_memory() - before;
        assert!(grown < 150 << 20, "{grown}");
    }
}

#[test]
fn a_message_that_trickles_in_is_given_up_after_32_seconds() {
    let servers: Vec<_> = back_ends().into_iter().map(|io| serve(io, "")).collect();
    let peers: Vec<_> = servers.iter().map(|served| stranger(served, 1)).collect();
    for byte in &peers[0].options().to_string().as_bytes()[..36] {
        peers.iter().for_each(|peer| _ = (&peer.0).write(&[*byte]));
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    assert!(peers.iter().all(|peer| {
        (&peer.0)
            .read(&mut [0])
            .map_or_else(|error| error.kind() == std::io::ErrorKind::ConnectionReset, |len| len == 0)
    }));
}
