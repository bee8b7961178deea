//! `talkburst serve` as a child process.

use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

pub const TALKBURST: &str = env!("CARGO_BIN_EXE_talkburst");

/// An unoptimised build on a busy machine lags, and must not shed for that.
const COMMON_KEYS: &str = "domain = 'poc.example.com'\nlimits.max_lag_ms = 0\nsip.trusted = ['127.0.0.1', '::1']\nuser.address = 'sip:*@poc.example.com'";

/// A child that does not outlive a failed test.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Served {
    /// What it said up to and including its `ready` line.
    pub log: String,
    pub listeners: Vec<SocketAddr>,
    child: Running,
    stderr: BufReader<ChildStderr>,
    directory: TempDir,
}

/// Writes a configuration that has `keys`, which are lines with dotted keys.
pub fn write_config(directory: &Path, keys: &str) -> PathBuf {
    let path = directory.join("talkburst.toml");
    std::fs::write(&path, format!("{COMMON_KEYS}\n{keys}")).unwrap();
    path
}

/// `mio`, and `uring` too where the kernel allows it.
pub fn back_ends() -> Vec<&'static str> {
    let served = Served::start("sip.listen = 'udp:127.0.0.1:0'");
    if served.log.contains("io=io_uring") {
        return vec!["uring", "mio"];
    }
    crate::shared::skip(&served.log);
    vec!["mio"]
}

impl Served {
    pub fn start(keys: &str) -> Served {
        Served::start_by(Command::new(TALKBURST), keys).unwrap()
    }

    /// With this whole configuration.
    pub fn start_with(config: &str) -> Served {
        Served::spawn(Command::new(TALKBURST), config).unwrap()
    }

    /// The error is what it said before it exited.
    pub fn start_by(command: Command, keys: &str) -> Result<Served, String> {
        Served::spawn(command, &format!("{COMMON_KEYS}\n{keys}"))
    }

    fn spawn(mut command: Command, config: &str) -> Result<Served, String> {
        let directory = tempfile::tempdir().unwrap();
        let file = directory.path().join("talkburst.toml");
        std::fs::write(&file, config).unwrap();
        command.args(["serve", "--config"]).arg(file);
        let mut child = Running(command.stderr(Stdio::piped()).spawn().unwrap());
        let (mut stderr, mut log) = (BufReader::new(child.0.stderr.take().unwrap()), String::new());
        while !log.contains(" ready: ") {
            if stderr.read_line(&mut log).unwrap() == 0 {
                assert_eq!(child.0.wait().unwrap().code(), Some(1));
                return Err(log);
            }
        }
        let listeners =
            log.trim_end().rsplit_once("listen=").unwrap().1.split(',').map(|listener| listener[4..].parse().unwrap());
        Ok(Served { listeners: listeners.collect(), log, child, stderr, directory })
    }

    /// A file beside its configuration, which is `talkburst.toml`.
    pub fn file(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn admin(&self) -> SocketAddr {
        self.log.split_once("admin=").unwrap().1.split(' ').next().unwrap().parse().unwrap()
    }

    pub fn ctl(&self, arguments: &str) -> Command {
        let mut command = Command::new(TALKBURST);
        command.args(["ctl", "--admin", &self.admin().to_string()]).args(arguments.split(' '));
        command
    }

    /// What `ctl --json` prints.
    #[track_caller]
    pub fn ask(&self, arguments: &str) -> serde_json::Value {
        let output = self.ctl(arguments).arg("--json").output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Sets a limit of the running process, in the words of `prlimit`.
    pub fn limit(&self, limit: &str) {
        assert!(Command::new("prlimit").args([limit, "--pid", &self.pid().to_string()]).status().unwrap().success());
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.0.id() as i32)
    }

    /// The most memory that it has had, in bytes.
    pub fn peak_memory(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        1024 * status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<usize>().ok())
            .unwrap()
    }

    /// Reads its log up to a line with `text`, and returns that line.
    pub fn await_line(&mut self, text: &str) -> String {
        (&mut self.stderr).lines().map(Result::unwrap).find(|line| line.contains(text)).unwrap()
    }

    /// Sends SIGINT, which must end it cleanly. Returns its counters.
    pub fn stop(self) -> impl Fn(&str) -> u64 {
        kill(self.pid(), Signal::SIGINT).unwrap();
        self.wait_for_exit()
    }

    pub fn wait_for_exit(mut self) -> impl Fn(&str) -> u64 {
        let mut log = String::new();
        self.stderr.read_to_string(&mut log).unwrap();
        assert!(
            self.child.0.wait().unwrap().success()
                && log.contains("talkburst: stopped: ")
                && log.contains(" faults=0 "),
            "{log}"
        );
        move |name| {
            log.split_whitespace().find_map(|pair| pair.strip_prefix(&format!("{name}="))).unwrap().parse().unwrap()
        }
    }
}
