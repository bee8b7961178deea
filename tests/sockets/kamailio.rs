//! Kamailio as the SIP core, with `examples/kamailio/s-cscf.cfg`. It sends our own requests back to us.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::peers::{Peer, Udp};
use crate::served::Served;
use crate::shared::present;
use crate::sipp::{Load, assert_each, free_port};
use crate::tshark;

/// Debian puts it outside an ordinary user's path.
const KAMAILIO: &str = "/usr/sbin/kamailio";

struct Core(Child);

impl Core {
    fn start(address: SocketAddr, server: SocketAddr) -> Core {
        let mut command = Command::new(KAMAILIO);
        command.args(["-DD", "-E", "-f", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/kamailio/s-cscf.cfg")]);
        command.args(["-l", &format!("udp:{address}"), "-A", &format!("TALKBURST=\"{server}\"")]);
        let core = Core(command.arg("-Y").arg(std::env::temp_dir()).stdout(Stdio::null()).spawn().unwrap());
        let prober = Udp(UdpSocket::bind("127.0.0.1:0").unwrap());
        prober.0.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let probe = prober.options().set("Max-Forwards", "0").to_string();
        let is_answered = |_| prober.0.send_to(probe.as_bytes(), address).and(prober.0.recv(&mut [0])).is_ok();
        assert!((0..200).any(is_answered), "Kamailio did not start");
        core
    }
}

impl Drop for Core {
    /// SIGKILL would leave its workers running.
    fn drop(&mut self) {
        let _ = kill(Pid::from_raw(self.0.id() as i32), Signal::SIGTERM);
        let _ = self.0.wait();
    }
}

/// The hops that a request has made since a user agent sent it, oldest first.
fn hops(request: &[u8], server: SocketAddr, core: SocketAddr) -> Vec<&'static str> {
    let name = |via: &str| match via.split([' ', ';']).nth(1).unwrap().parse() {
        Ok(address) if server == address => "talkburst",
        Ok(address) if core == address => "core",
        _ => "client",
    };
    String::from_utf8_lossy(request).lines().filter_map(|line| line.strip_prefix("Via: ")).map(name).rev().collect()
}

fn serve_through_the_core(mode: &str) {
    let (core, handsets) = (SocketAddr::from(([127, 0, 0, 1], free_port())), free_port());
    let served = Served::start(&format!(
        "sip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:{core}'\nsip.require_session_case = true\nruntime.shards = 2\n\
         participating = {{ mode = '{mode}', require_registration = true }}"
    ));
    let (server, load) = (served.listeners[0], Load { calls: 100, transport: "udp" });
    let _core = Core::start(core, server);
    load.run_from(handsets, "register", core);
    // With `require_registration`, this shows that the third-party REGISTERs were taken.
    load.run("publish -key answer manual", core);

    for scenario in ["caller", "pre-established"] {
        let callee = load.answer("callee", handsets);
        let (caller, callee) = (load.run(scenario, core), callee.finish());
        assert_each(&callee, "INVITE", "Answer-Mode: Manual;Require");
        assert!(hops(&callee[0], server, core).ends_with(&["talkburst", "core", "talkburst", "core"]));
        tshark::assert_clean(&[caller, callee].concat());
    }

    let recipient = load.answer("recipient", handsets);
    load.run("alert", core);
    let twice = ["client", "core", "talkburst", "core", "talkburst", "core"];
    assert_eq!(hops(&recipient.finish()[0], server, core), twice);
    assert_eq!(served.stop()("malformed"), 0);
}

#[test]
fn calls_refers_and_alerts_complete_through_a_core_that_sends_our_requests_back() {
    if tshark::is_installed("sipp") && present("kamailio", Command::new(KAMAILIO).arg("-v").output().is_ok()) {
        ["b2bua", "proxy"].into_iter().for_each(serve_through_the_core);
    }
}
