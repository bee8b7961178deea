//! The servers that are compared, each as processes on the first core, and what they have cost.

use std::fs;
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::KAMAILIO;
use crate::served::TALKBURST;
use crate::support::script::Kind;

#[derive(Clone, Copy, PartialEq)]
pub enum Which {
    Kamailio,
    Relay,
    /// With its `runtime.io`.
    Talkburst(Kind, &'static str),
}

pub struct Server {
    pub address: SocketAddr,
    child: Child,
    _folder: TempDir,
}

impl Server {
    /// Returns when it answers `peer`, which is connected to it from then on.
    pub fn start(which: Which, peer: &UdpSocket) -> Server {
        let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let (folder, far_end, mut command) =
            (tempfile::tempdir().unwrap(), peer.local_addr().unwrap(), Command::new("taskset"));
        command.args(["-c", "0"]).current_dir(&folder).stdout(Stdio::null()).stderr(Stdio::null());
        match which {
            Which::Kamailio => command
                .args([
                    KAMAILIO,
                    "-DD",
                    "-E",
                    "-Y",
                    ".",
                    "-x",
                    "tlsf",
                    "-X",
                    "tlsf",
                    "-m",
                    "2048",
                    "-l",
                    &format!("udp:{address}"),
                ])
                .args([
                    "-f",
                    concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/kamailio.cfg"),
                    "-A",
                    &format!("PEER=\"sip:{far_end}\""),
                ]),
            Which::Relay => command.arg(std::env::current_exe().unwrap()).args(["relay", &address.to_string()]),
            Which::Talkburst(kind, io) => {
                // The load waits for each answer, so it is no overload.
                let keys = format!("runtime = {{ io = '{io}', shards = 1 }}\nlimits.max_lag_ms = 0\n");
                fs::write(folder.path().join("bench.toml"), kind.config(address, far_end) + &keys).unwrap();
                command.args([TALKBURST, "serve", "--drain", "0", "--config", "bench.toml"])
            }
        };
        let server = Server { address, child: command.spawn().unwrap(), _folder: folder };
        let probe = format!(
            "OPTIONS sip:{address} SIP/2.0\r\nVia: SIP/2.0/UDP {far_end};branch=z9hG4bK1\r\nFrom: <sip:a@b>;tag=1\r\n\
             To: <sip:a@b>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n"
        );
        peer.connect(address).and(peer.set_read_timeout(Some(Duration::from_millis(100)))).unwrap();
        let is_answered = |_| {
            std::thread::sleep(Duration::from_millis(50));
            peer.send(probe.as_bytes()).and_then(|_| peer.recv(&mut [0])).is_ok()
        };
        assert!((0..400).any(is_answered), "a server did not start");
        while peer.recv(&mut [0]).is_ok() {}
        server
    }

    /// The microseconds that it has run: in all, and outside the kernel. The second is counted in ticks of 10 ms.
    pub fn cpu_time(&self) -> [f64; 2] {
        let pid = self.child.id();
        let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
        let processes = children.split_whitespace().map(str::to_owned).chain([pid.to_string()]);
        let tasks = processes
            .flat_map(|pid| fs::read_dir(format!("/proc/{pid}/task")).unwrap())
            .map(|task| task.unwrap().path());
        tasks.fold([0.0; 2], |[all, user], task| {
            let field = |file, place| {
                fs::read_to_string(task.join(file))
                    .unwrap()
                    .rsplit(')')
                    .next()
                    .unwrap()
                    .split_whitespace()
                    .nth(place)
                    .unwrap()
                    .parse::<f64>()
                    .unwrap()
            };
            [all + field("schedstat", 0) / 1000.0, user + field("stat", 11) * 10_000.0]
        })
    }
}

impl Drop for Server {
    /// SIGKILL would leave Kamailio's workers running, and a shell has its background jobs ignore SIGINT.
    fn drop(&mut self) {
        _ = kill(Pid::from_raw(self.child.id() as i32), Signal::SIGTERM);
        _ = self.child.wait();
    }
}
