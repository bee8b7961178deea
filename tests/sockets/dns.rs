//! Finding the core through a real name server, dnsmasq.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use crate::peers::{Peer, Tcp, Udp, wait_until};
use crate::served::{Running, Served};
use crate::shared::present;
use crate::sip::{ALICE, Sip};
use crate::sipp::free_port;

const DNSMASQ: &str = "/usr/sbin/dnsmasq";
const TEAM: &str = "sip:team@other.example.net";

pub fn has_dnsmasq() -> bool {
    present("dnsmasq", std::path::Path::new(DNSMASQ).exists())
}

/// It knows only `records`, and that every host in `example.net` is 127.0.0.1. It asks nobody else.
pub fn name_server(port: u16, records: &[String]) -> Running {
    let usual = "--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --bind-interfaces --listen-address=127.0.0.1 \
        --local=/example.net/ --address=/example.net/127.0.0.1 --local-ttl=1";
    let mut command = Command::new(DNSMASQ);
    command.args(usual.split(' ')).arg(format!("--port={port}")).args(records).stderr(Stdio::null());
    let running = Running(command.spawn().unwrap());
    wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
    running
}

pub fn srv(service: &str, port: u16, priority: u16) -> String {
    format!("--srv-host={service}.core.example.net,a-host-with-a-long-name-{priority}.example.net,{port},{priority}")
}

fn serve(dns_port: u16) -> (Served, Udp) {
    let served = Served::start(&format!(
        "sip.listen = ['udp:127.0.0.1:0', 'tcp:127.0.0.1:0']\nsip.core = 'core.example.net'\nruntime.shards = 2\n\
         sip.udp_max_bytes = 5000\nparticipating.max_sessions = 999\ndns.servers = ['127.0.0.1:{}', '127.0.0.1:{dns_port}']",
        free_port()
    ));
    let caller = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
    (served, caller)
}

fn complete_a_call(caller: &Udp, core: &Udp) {
    caller.send(&Sip::invite(caller.link(), ALICE, TEAM));
    core.send(&core.expect("INVITE").answer());
    let ok = caller.expect("200 INVITE");
    caller.send(&ok.as_caller("ACK", 1));
    caller.send(&ok.as_caller("BYE", 2));
    core.send(&core.expect("BYE").reply(200));
}

#[test]
fn calls_fail_over_to_the_next_srv_record_and_go_on_when_the_name_server_is_gone() {
    if !has_dnsmasq() {
        return;
    }
    let ([dead, alive], dns_port) = ([(); 2].map(|()| Udp::bind("127.0.0.1:0")), free_port());
    // So many that the answer needs TCP.
    let ports = [&dead, &alive].map(|core| core.link().remote.port()).into_iter().chain([9; 12]);
    let dnsmasq = name_server(
        dns_port,
        &ports.zip(1..).map(|(port, priority)| srv("_sip._udp", port, priority)).collect::<Vec<_>>(),
    );
    let (served, caller) = serve(dns_port);
    let alive = alive.facing(served.listeners[0]);
    complete_a_call(&caller, &alive);
    dead.expect("INVITE");
    drop(dnsmasq);
    std::thread::sleep(std::time::Duration::from_millis(1500));
    complete_a_call(&caller, &alive);
    let counter = served.stop();
    assert_eq!((counter("failed_over"), counter("names_not_found") > 0), (1, true));
}

#[test]
fn naptr_chooses_the_transport_and_a_refused_connection_moves_on() {
    if !has_dnsmasq() {
        return;
    }
    let (core, dns_port) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_port());
    let naptr = |order, service, name| {
        format!("--naptr-record=core.example.net,{order},1,s,{service},,{name}.core.example.net")
    };
    let records = [
        naptr(1, "SIPS+D2T", "_sips._tcp"),
        naptr(0, "SIP+D2U", "_gone._udp"),
        "--srv-host=_gone._udp.core.example.net".to_owned(),
        naptr(3, "SIP+D2U", "_sip._udp"),
        naptr(2, "SIP+D2T", "_other._tcp"),
        srv("_sip._udp", 9, 1),
        srv("_other._tcp", free_port(), 1),
        srv("_other._tcp", core.local_addr().unwrap().port(), 2),
    ];
    let _dnsmasq = name_server(dns_port, &records);
    let (served, caller) = serve(dns_port);
    caller.send(&Sip::invite(caller.link(), ALICE, TEAM));
    let core = Tcp::accept(&core);
    core.send(&core.expect("INVITE").reply(486));
    caller.expect("486 INVITE");
    assert_eq!(served.stop()("failed_over"), 1);
}

#[test]
fn a_name_server_that_is_down_is_logged_and_the_core_is_found_once_it_is_up() {
    if !has_dnsmasq() {
        return;
    }
    let (core, dns_port) = (Udp::bind("127.0.0.1:0"), free_port());
    let (mut served, caller) = serve(dns_port);
    if !served.log.contains("cannot resolve core.example.net") {
        served.await_line("cannot resolve core.example.net");
    }
    let _dnsmasq = name_server(dns_port, &[srv("_sip._udp", core.link().remote.port(), 1)]);
    wait_until(|| {
        let alert = Sip::initial(caller.link(), "MESSAGE", ALICE, TEAM).set("Accept-Contact", "*;+g.poc.talkburst");
        caller.send(&alert);
        core.0.set_read_timeout(Some(std::time::Duration::from_millis(200))).and(core.0.peek(&mut [0])).is_ok()
    });
    assert_eq!(caller.next().label(), "480 MESSAGE");
}
