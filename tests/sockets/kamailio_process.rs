//! Kamailio as a child process, with a configuration of `examples/kamailio`.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::peers::{Peer, Udp};

/// Debian puts it outside an ordinary user's path.
pub const KAMAILIO: &str = "/usr/sbin/kamailio";

pub struct Kamailio(Child);

impl Kamailio {
    pub fn start(config: &str, address: SocketAddr, defines: &[String]) -> Kamailio {
        let mut command = Command::new(KAMAILIO);
        command.args(["-DD", "-E", "-f", &format!("{}/examples/kamailio/{config}", env!("CARGO_MANIFEST_DIR"))]);
        command.args(["-l", &format!("udp:{address}")]).args(defines.iter().flat_map(|define| ["-A", define]));
        let kamailio = Kamailio(command.arg("-Y").arg(std::env::temp_dir()).stdout(Stdio::null()).spawn().unwrap());
        let prober = Udp(UdpSocket::bind("127.0.0.1:0").unwrap());
        prober.0.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let probe = prober.options().set("Max-Forwards", "0").to_string();
        let is_answered = |_| prober.0.send_to(probe.as_bytes(), address).and(prober.0.recv(&mut [0])).is_ok();
        assert!((0..200).any(is_answered), "Kamailio did not start");
        kamailio
    }
}

impl Drop for Kamailio {
    /// SIGKILL would leave its workers running.
    fn drop(&mut self) {
        let _ = kill(Pid::from_raw(self.0.id() as i32), Signal::SIGTERM);
        let _ = self.0.wait();
    }
}
