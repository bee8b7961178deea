//! UDP and TCP on each back end, with several shards.

use std::io::Read;
use std::net::{Shutdown, TcpListener, UdpSocket};

use crate::peers::{Peer, Tcp, Udp};
use crate::served::{Served, back_ends};
use crate::sip::{ALICE, Sip};

const TEAM: &str = "sip:team@other.example.net";

/// Listener 0 is UDP and listener 1 is TCP.
fn serve(io: &str, host: &str, keys: &str) -> Served {
    Served::start(&format!(
        "runtime = {{ io = '{io}', shards = 3 }}\nsip.listen = ['udp:{host}:0', 'tcp:{host}:0']\n{keys}"
    ))
}

fn on_each_back_end(test: impl Fn(Served)) {
    back_ends().into_iter().for_each(|io| test(serve(io, "127.0.0.1", "")));
}

fn user(number: usize) -> String {
    format!("sip:user{number}@poc.example.com")
}

#[test]
fn calls_pass_from_tcp_to_udp_over_ipv4_and_ipv6() {
    let has_ipv6 =
        UdpSocket::bind("[::1]:0").inspect_err(|error| crate::shared::skip(&format!("no IPv6: {error}"))).is_ok();
    for (io, host) in
        back_ends().into_iter().flat_map(|io| [(io, "127.0.0.1")].into_iter().chain(has_ipv6.then_some((io, "[::1]"))))
    {
        let core = Udp::bind(&format!("{host}:0"));
        let served = serve(io, host, &format!("sip.core = 'udp:{}'", core.link().remote));
        let (core, caller) = (core.facing(served.listeners[0]), Tcp::connect(served.listeners[1]));
        for number in 0..12 {
            caller.send(&Sip::invite(caller.link(), &user(number), TEAM));
            let onward = core.expect("INVITE");
            core.send(&onward.answer());
            caller.send(&caller.expect("200 INVITE").as_caller("ACK", 1));
            core.expect("ACK");
            core.send(&onward.as_callee("BYE", 1));
            caller.send(&caller.expect("BYE").reply(200));
            core.expect("200 BYE");
        }
        assert_eq!(served.stop()("undelivered"), 0);
    }
}

#[test]
fn fault_11_and_12_a_stream_is_framed_whatever_its_reads_and_pings_get_pongs() {
    on_each_back_end(|served| {
        let peer = Tcp::connect(served.listeners[1]);
        let [first, second, third] = [(); 3].map(|()| peer.options().to_string());
        let (head, empty_line) = third.split_at(third.len() - 2);
        peer.send_bytes(format!("{first}{second}{head}").as_bytes());
        assert_eq!([peer.next().label(), peer.next().label()], ["200 OPTIONS"; 2]);
        peer.send_bytes(format!("{empty_line}\r\n").as_bytes());
        assert_eq!(peer.next().label(), "200 OPTIONS");
        peer.send_bytes(b"\r\n");
        assert_eq!(peer.read(2), b"\r\n");
    });
}

#[test]
fn fault_13_lost_framing_gets_an_answer_and_closes_but_other_faults_do_not() {
    on_each_back_end(|served| {
        let peer = Tcp::connect(served.listeners[1]);
        peer.send(&peer.options().set("Max-Forwards", "many"));
        peer.expect("400 OPTIONS");
        peer.send_bytes(peer.options().to_string().replace("Content-Length: 0\r\n", "").as_bytes());
        assert!(peer.expect("400 OPTIONS").get("Warning").contains("no Content-Length on a stream"));
        assert!(peer.is_closed());
    });
}

#[test]
fn fault_15_datagrams_of_any_size_are_received() {
    on_each_back_end(|served| {
        let peer = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
        let padded = peer.options().set("X-Padding", "");
        let padding = "x".repeat(65_507 - padded.to_string().len());
        peer.send_bytes(b"");
        peer.send(&padded.set("X-Padding", padding));
        peer.expect("200 OPTIONS");
    });
}

#[test]
fn fault_15_a_large_request_goes_over_tcp_or_back_to_udp_if_that_is_refused() {
    for (io, core_has_tcp) in back_ends().into_iter().flat_map(|io| [(io, true), (io, false)]) {
        let bind_both =
            || Some(Udp::bind("127.0.0.1:0")).and_then(|udp| Some((TcpListener::bind(udp.link().remote).ok()?, udp)));
        let (listener, core) = std::iter::repeat_with(bind_both).flatten().next().unwrap();
        let served = serve(io, "127.0.0.1", &format!("sip.core = '{}'", core.link().remote));
        let (listener, caller) =
            (core_has_tcp.then_some(listener), Udp::bind("127.0.0.1:0").facing(served.listeners[0]));
        caller.send(&Sip::invite(caller.link(), ALICE, TEAM).set("Accept-Language", "x".repeat(900)));
        let onward = listener.map_or_else(|| core.next(), |listener| Tcp::accept(&listener).next());
        let expected =
            if core_has_tcp { format!("TCP {}", served.listeners[1]) } else { format!("UDP {}", served.listeners[0]) };
        assert!(onward.get("Via").starts_with(&format!("SIP/2.0/{expected};")), "{onward:?}");
        assert_eq!(served.stop()("fell_back_to_udp"), u64::from(!core_has_tcp));
    }
}

#[test]
fn fault_17_a_response_uses_its_connection_even_half_closed_and_else_a_new_one() {
    for io in back_ends() {
        let core = Udp::bind("127.0.0.1:0");
        let served = serve(io, "127.0.0.1", &format!("sip.core = 'udp:{}'", core.link().remote));
        let core = core.facing(served.listeners[0]);
        for number in 0..6 {
            let peer = Tcp::connect(served.listeners[1]);
            peer.send(&Sip::publish(peer.link(), &user(number), "handset", ""));
            peer.0.shutdown(Shutdown::Write).unwrap();
            peer.expect("200 PUBLISH");
        }
        let (listener, caller) = (TcpListener::bind("127.0.0.1:0").unwrap(), Tcp::connect(served.listeners[1]));
        let via = format!("SIP/2.0/TCP {};branch=z9hG4bK1", listener.local_addr().unwrap());
        caller.send(&Sip::invite(caller.link(), ALICE, TEAM).set("Via", via));
        caller.expect("100 INVITE");
        caller.0.shutdown(Shutdown::Write).unwrap();
        assert!(caller.is_closed());
        core.send(&core.expect("INVITE").reply(486));
        Tcp::accept(&listener).expect("486 INVITE");
    }
}

#[test]
fn a_long_pipeline_loses_nothing_and_keeps_its_order() {
    const COUNT: usize = 20_000;
    on_each_back_end(|served| {
        let peer = Tcp::connect(served.listeners[1]);
        let requests: Vec<String> =
            (0..COUNT).map(|cseq| peer.options().set("CSeq", format!("{cseq} OPTIONS")).to_string()).collect();
        peer.send_bytes(requests.concat().as_bytes());
        peer.0.shutdown(Shutdown::Write).unwrap();
        let mut responses = String::new();
        (&peer.0).read_to_string(&mut responses).unwrap();
        let order = responses
            .lines()
            .filter_map(|line| line.strip_prefix("CSeq: ")?.strip_suffix(" OPTIONS")?.parse::<usize>().ok());
        assert!(order.eq(0..COUNT));
    });
}

#[test]
fn many_connections_are_served_and_a_stop_closes_them() {
    on_each_back_end(|served| {
        let peers: Vec<Tcp> = (0..400).map(|_| Tcp::connect(served.listeners[1])).collect();
        peers.iter().for_each(|peer| peer.send(&peer.options()));
        peers.iter().for_each(|peer| _ = peer.expect("200 OPTIONS"));
        assert_eq!(served.stop()("received"), 400);
        assert!(peers.iter().all(Tcp::is_closed));
    });
}

#[test]
fn a_core_that_was_down_costs_only_the_datagrams_that_were_sent_meanwhile() {
    for io in back_ends() {
        let address = UdpSocket::bind("127.0.0.77:0").unwrap().local_addr().unwrap();
        let served = serve(io, "127.0.0.1", &format!("sip.core = 'udp:{address}'\nparticipating.mode = 'proxy'"));
        let caller = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
        (0..20).for_each(|number| caller.send(&Sip::invite(caller.link(), &user(number), TEAM)));
        (0..20).for_each(|_| drop(caller.expect("100 INVITE")));
        let core = Udp::bind(&address.to_string()).facing(served.listeners[0]);
        let repeat = core.expect("INVITE");
        core.send(&repeat.answer());
        assert_eq!(caller.expect("200 INVITE").get("Call-ID"), repeat.get("Call-ID"));
        assert_eq!(served.stop()("undelivered"), 0);
    }
}
