use std::collections::BTreeSet;
use std::fs;
use std::net::SocketAddr;
use std::path::Path;

use talkburst::internals::{ConnectionId, Datagrams, Deposit, Engine, Hooks, Link, Packets, Port, Secret, Step, Take};
use talkburst::{Config, Transport};

use crate::sip::Sip;

pub const SECOND: u64 = 1000;
pub const SHARDS: u8 = 3;
/// 2030-01-01T00:00:00Z, when each simulation starts.
const FIRST_DATE: i64 = 1_893_456_000;
/// If set, the folder in which each simulation leaves the steps that it ran.
pub const STEPS_VARIABLE: &str = "TALKBURST_STEPS";

const BASE: &str = r#"
domain = "poc.example.com"
sip.listen = ["udp:192.0.2.1:5060", "tcp:192.0.2.1:5060", "udp:[2001:db8::1]:5060"]
sip.core = "udp:192.0.2.2:5080"
sip.trusted = ["192.0.2.0/28", "2001:db8::/64"]
media.address = ["192.0.2.10", "2001:db8::10"]
floor.inactivity = 0
content.max_subject_bytes = 16
content.max_media_bytes = 32
content.media_types = ["image/*"]
"#;

const USERS: &str = r#"
[[user]]
address = "sip:alice@poc.example.com"
nick_name = 'Alice "Al" A.'
may_override_manual_answer = true

[[user]]
address = "sip:bob@poc.example.com"
auto_answer_from = ["*"]
override_from = ["sip:alice@poc.example.com"]
reject_from = ["sip:mallory@other.example.net", "sip:*@spam.example.net", "tel:+15550100"]
allow_anonymous = false

[[user]]
address = "sip:*@poc.example.com"
auto_answer_from = ["sip:*@poc.example.com"]

"#;

/// What follows the first table header in `keys` is taken as it is.
fn toml(keys: &str, tables: &[&str]) -> String {
    let (keys, own_tables) = keys.split_at(keys.find("\n[").unwrap_or(keys.len()));
    let key = |line: &str| line.split('=').next().unwrap().trim().to_owned();
    let kept = BASE.lines().filter(|line| keys.lines().all(|own| key(own) != key(line)));
    let lines = kept.chain(keys.lines().filter(|line| line.contains('='))).chain([own_tables]);
    lines.chain(tables.iter().copied()).collect::<Vec<_>>().join("\n")
}

/// The usual configuration with these `keys`, which `[[user]]` and `[[group]]` tables may follow.
pub fn toml_with(keys: &str) -> String {
    let (keys, tables) = keys.split_at(keys.find("[[").unwrap_or(keys.len()));
    toml(keys, &[USERS, tables])
}

pub fn config_with(keys: &str) -> Config {
    Config::parse(toml_with(keys).as_bytes(), Path::new("test.toml")).unwrap()
}

pub fn udp(remote: &str) -> Link {
    let remote: SocketAddr = remote.parse().unwrap();
    Link::to(Transport::Udp, if remote.is_ipv6() { 2 } else { 0 }, remote)
}

pub fn tcp(remote: &str, serial: u32) -> Link {
    Link { transport: Transport::Tcp, listener: 1, connection: Some(ConnectionId { shard: 0, serial }), ..udp(remote) }
}

/// The trusted peer that callers are behind.
pub fn edge() -> Link {
    udp("192.0.2.3:5061")
}

pub fn core() -> Link {
    udp("192.0.2.2:5080")
}

pub fn stranger() -> Link {
    udp("198.51.100.7:5060")
}

pub struct Sim {
    pub engines: Vec<Engine>,
    pub now: u64,
    /// What the server has sent and no test has taken, with the time.
    pub sent: Vec<(u64, Link, Vec<u8>)>,
    /// The same for the user plane: the time, our address, the peer's, and the datagram.
    pub datagrams: Vec<(u64, SocketAddr, SocketAddr, Vec<u8>)>,
    pub recorded: Vec<Take>,
    /// Each media port, its address and its shard.
    ports: Vec<(Port, SocketAddr, u8)>,
    pub reliances: Vec<(ConnectionId, bool)>,
    pub deposits: Vec<Deposit>,
    /// Whether deposits get stored; none if the disk never answers.
    pub disk: Option<bool>,
    pub injected_faults: u64,
    all_steps: BTreeSet<(&'static str, bool, bool)>,
}

impl Sim {
    pub fn new() -> Sim {
        Sim::with("")
    }

    pub fn proxy() -> Sim {
        Sim::with("participating.mode = 'proxy'")
    }

    /// `keys` are lines of TOML with dotted keys, which replace the usual ones. A key alone removes it.
    pub fn with(keys: &str) -> Sim {
        Sim::seeded(keys, 1)
    }

    pub fn seeded(keys: &str, seed: u128) -> Sim {
        Sim::seeded_with_users(keys, "", seed)
    }

    /// `users` are more `[[user]]` and `[[group]]` tables.
    pub fn with_users(keys: &str, users: &str) -> Sim {
        Sim::seeded_with_users(keys, users, 1)
    }

    pub fn seeded_with_users(keys: &str, users: &str, seed: u128) -> Sim {
        Sim::of(Config::parse(toml(keys, &[USERS, users]).as_bytes(), Path::new("test.toml")).unwrap(), seed)
    }

    pub fn hosted(keys: &str, hooks: &Hooks) -> Sim {
        Sim::with_hooks(config_with(keys), 1, hooks)
    }

    /// Without the usual users.
    pub fn with_only(keys: &str, users: &str) -> Sim {
        Sim::of(Config::parse(toml(keys, &[users]).as_bytes(), Path::new("test.toml")).unwrap(), 1)
    }

    /// Each document is its name in `policy_dir`, such as `users/carol`, and its rules.
    pub fn with_policies(keys: &str, documents: &[(&str, &str)]) -> Sim {
        let file = |(name, rules): &(&str, &str)| {
            let ruleset = format!("<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>{rules}</ruleset>");
            (format!("policies/{name}@poc.example.com.xml"), ruleset)
        };
        Sim::with_files(&format!("policy_dir = 'policies'\n{keys}"), &documents.iter().map(file).collect::<Vec<_>>())
    }

    /// Each file is its path beside the configuration, and its text.
    pub fn with_files(keys: &str, files: &[(String, String)]) -> Sim {
        let directory = tempfile::tempdir().unwrap();
        for (name, text) in files.iter().chain([&("test.toml".to_owned(), toml(keys, &[USERS]))]) {
            let file = directory.path().join(name);
            fs::create_dir_all(file.parent().unwrap()).and_then(|()| fs::write(file, text)).unwrap();
        }
        Sim::of(Config::load(directory.path().join("test.toml")).unwrap(), 1)
    }

    fn of(config: Config, seed: u128) -> Sim {
        Sim::with_hooks(config, seed, &Hooks::default())
    }

    fn with_hooks(config: Config, seed: u128, hooks: &Hooks) -> Sim {
        let engines = Engine::hosted(config, SHARDS, (Secret { seal: [7; 32], hash: seed }, seed), hooks);
        let mut sim = Sim {
            ports: engines[0].media_ports().collect(),
            engines,
            datagrams: Vec::new(),
            recorded: Vec::new(),
            now: 0,
            sent: Vec::new(),
            reliances: Vec::new(),
            deposits: Vec::new(),
            disk: Some(true),
            injected_faults: 0,
            all_steps: BTreeSet::new(),
        };
        sim.steps();
        sim.settle();
        sim
    }

    pub fn send(&mut self, message: &Sip) {
        self.send_bytes(message.link, message.to_string().as_bytes());
    }

    /// Like the kernel, it picks the shard by the source alone.
    pub fn send_bytes(&mut self, link: Link, bytes: &[u8]) {
        self.engines[usize::from(link.remote.port() % u16::from(SHARDS))].receive(link, bytes);
        self.settle();
    }

    /// A datagram from `remote` to our media port at `local`.
    pub fn send_media(&mut self, remote: SocketAddr, local: SocketAddr, bytes: &[u8]) {
        let &(port, _, shard) = self.ports.iter().find(|(_, address, _)| *address == local).unwrap();
        self.engines[usize::from(shard)].receive_media(port, remote, bytes);
        self.settle();
    }

    /// Sends `message`, and takes the message with `label` that it must cause.
    #[track_caller]
    pub fn exchange(&mut self, message: &Sip, label: &str) -> Sip {
        self.send(message);
        self.take(label)
    }

    /// Reports that the transport could not deliver `message`.
    pub fn bounce(&mut self, message: &Sip) {
        self.engines[0].undelivered(message.to_string().as_bytes());
        self.settle();
    }

    #[track_caller]
    pub fn take(&mut self, label: &str) -> Sip {
        self.take_where(|sent| sent.label() == label)
    }

    #[track_caller]
    pub fn take_where(&mut self, is_wanted: impl Fn(&Sip) -> bool) -> Sip {
        let Some(index) = self.sent.iter().position(|(_, link, bytes)| is_wanted(&Sip::parse(*link, bytes))) else {
            panic!("not among {:?}", self.take_all());
        };
        let (_, link, bytes) = self.sent.remove(index);
        Sip::parse(link, &bytes)
    }

    pub fn take_all(&mut self) -> Vec<Sip> {
        self.sent.drain(..).map(|(_, link, bytes)| Sip::parse(link, &bytes)).collect()
    }

    #[track_caller]
    pub fn assert_silent(&mut self) {
        assert_eq!(self.take_all(), []);
    }

    pub fn wait(&mut self, duration: u64) {
        let end = self.now + duration;
        while self.now < end {
            self.now = self.next_deadline().map_or(end, |deadline| deadline.min(end));
            self.settle();
        }
    }

    /// Lets time pass until the server sends something, and returns how long that took.
    #[track_caller]
    pub fn wait_for_output(&mut self) -> u64 {
        let start = self.now;
        while self.sent.is_empty() {
            self.now = self.next_deadline().expect("no timer is left");
            self.settle();
        }
        self.now - start
    }

    /// Waits, and takes every message with `label`. Returns their times from now.
    pub fn times_of(&mut self, label: &str, duration: u64) -> Vec<u64> {
        let start = self.now;
        self.wait(duration);
        self.sent
            .extract_if(.., |(_, link, bytes)| Sip::parse(*link, bytes).label() == label)
            .map(|(time, ..)| time - start)
            .collect()
    }

    /// Nothing more is sent, and once every timer has run no state is left.
    #[track_caller]
    pub fn assert_finished(&mut self) {
        self.wait(2 * 3600 * SECOND);
        self.assert_silent();
        assert_eq!(self.state_count(), 0);
    }

    pub fn state_count(&self) -> usize {
        self.engines.iter().map(Engine::state_count).sum()
    }

    pub fn counter(&mut self, name: &str) -> u64 {
        self.engines.iter_mut().map(|engine| engine.counters().get(name).unwrap()).sum()
    }

    /// The steps of the rules since the last call.
    pub fn steps(&mut self) -> Vec<Step> {
        let steps: Vec<Step> = self.engines.iter_mut().flat_map(Engine::take_steps).collect();
        self.all_steps.extend(steps.iter().map(|step| (step.id, step.can_refuse, step.refused)));
        steps
    }

    fn next_deadline(&self) -> Option<u64> {
        self.engines.iter().filter_map(Engine::next_deadline).min()
    }

    pub fn settle(&mut self) {
        let (mut packets, mut datagrams) = (Packets::default(), Datagrams::default());
        for engine in &mut self.engines {
            engine.set_time(self.now);
            engine.set_date(FIRST_DATE + (self.now / SECOND) as i64);
        }
        loop {
            let mut parcels = Vec::new();
            for engine in &mut self.engines {
                engine.work();
                for (ticket, deposit) in engine.take_deposits().collect::<Vec<_>>() {
                    self.deposits.push(deposit);
                    self.disk.into_iter().for_each(|is_stored| engine.settle_deposit(ticket, is_stored));
                }

                engine.take_packets(&mut packets);
                self.sent.extend(packets.iter().map(|(link, bytes)| (self.now, link, bytes.to_vec())));
                engine.take_datagrams(&mut datagrams);
                let local = |Port(index)| self.ports[index as usize].1;
                self.datagrams
                    .extend(datagrams.iter().map(|(port, to, bytes)| (self.now, local(port), to, bytes.to_vec())));
                for (ticket, take) in engine.take_recordings().collect::<Vec<_>>() {
                    self.recorded.push(take);
                    if self.disk == Some(false) {
                        engine.settle_deposit(ticket, false);
                    }
                }
                parcels.extend(engine.take_parcels());
                self.reliances.extend(engine.take_reliances());
            }
            if parcels.is_empty() && self.next_deadline().is_none_or(|deadline| deadline > self.now) {
                return;
            }
            parcels.into_iter().for_each(|(shard, parcel)| self.engines[usize::from(shard)].accept(parcel));
        }
    }
}

impl Drop for Sim {
    /// Wherever a scenario stops, its peers go silent there, and the timers must then free all state.
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        if let Some(folder) = std::env::var_os(STEPS_VARIABLE) {
            self.steps();
            let lines: Vec<String> = self
                .all_steps
                .iter()
                .map(|(id, can_refuse, refused)| format!("{id} {can_refuse} {refused}\n"))
                .collect();
            let (_, file) = tempfile::NamedTempFile::new_in(folder).unwrap().keep().unwrap();
            fs::write(file, lines.concat()).unwrap();
        }
        self.wait(400 * 24 * 3600 * SECOND);
        assert_eq!(self.state_count(), 0, "state is left after every timer has run");
        assert_eq!(self.counter("faults"), self.injected_faults, "the engine has panicked");
    }
}
