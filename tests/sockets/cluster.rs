//! Three nodes behind Kamailio's dispatcher, with Redis, as `examples/cluster` has them.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use serde_json::json;
use tempfile::TempDir;

use crate::core_peer::{BARRED, Core};
use crate::kamailio_process::{KAMAILIO, Kamailio};
use crate::peers::{Peer, wait_until};
use crate::served::{Running, Served};
use crate::shared::present;
use crate::sip::{ALICE, BOB, CAROL, Sip};
use crate::sipp::free_port;
use crate::talker::Talker;
use crate::tshark::is_installed;
use crate::user_plane::REQUEST;

const LOUNGE: &str = "sip:lounge@poc.example.com";
const DAVE: &str = "sip:dave@poc.example.com";

struct Cluster {
    core: Core,
    dispatcher: SocketAddr,
    addresses: [SocketAddr; 3],
    nodes: [Option<Served>; 3],
    redis: (u16, Option<Running>),
    keys: &'static str,
    _kamailio: Kamailio,
    folder: TempDir,
}

impl Cluster {
    fn start(keys: &'static str) -> Option<Cluster> {
        (is_installed("redis-server") && present("kamailio", Command::new(KAMAILIO).arg("-v").output().is_ok()))
            .then_some(())?;
        let free = |host: u8| UdpSocket::bind(format!("127.0.0.{host}:0")).unwrap().local_addr().unwrap();
        let (dispatcher, addresses, folder) = (free(10), [11, 12, 13].map(free), tempfile::tempdir().unwrap());
        let list = folder.path().join("nodes.list");
        std::fs::write(&list, addresses.map(|node| format!("1 sip:{node}\n")).concat()).unwrap();
        let defines =
            [format!("NODES={list:?}"), "CORE=\"127.0.0.1\"".to_owned(), "DOMAIN=\"poc.example.com\"".to_owned()];
        let _kamailio = Kamailio::start("../cluster/dispatcher.cfg", dispatcher, &defines);
        let (core, nodes, redis) = (Core::new(), Default::default(), (free_port(), None));
        let mut cluster = Cluster { core, dispatcher, addresses, nodes, redis, keys, _kamailio, folder };
        cluster.start_redis();
        (0..3).for_each(|node| cluster.start_node(node));
        (0..3).for_each(|node| cluster.await_probes(node));
        Some(cluster)
    }

    /// It starts empty, unless a test has had it save.
    fn start_redis(&mut self) {
        let mut redis = Command::new("redis-server");
        redis
            .args(["--bind", "127.0.0.1", "--save", "", "--port", &self.redis.0.to_string()])
            .current_dir(&self.folder);
        self.redis.1 = Some(Running(redis.stdout(Stdio::null()).spawn().unwrap()));
        wait_until(|| TcpStream::connect(("127.0.0.1", self.redis.0)).is_ok());
    }

    fn start_node(&mut self, node: usize) {
        let example = include_str!("../../examples/cluster/node.toml")
            .replace("127.0.0.11:5060", &self.addresses[node].to_string())
            .replace("127.0.0.1:5080", &self.core.link().remote.to_string())
            .replace("127.0.0.10:5060", &self.dispatcher.to_string())
            .replace(":6379", &format!(":{}", self.redis.0))
            .replace(":9160", ":0");
        let lounge = format!("group = {{ address = '{LOUNGE}', type = 'chat', open_to = '*' }}");
        let config = format!(
            "limits.max_lag_ms = 0\nruntime.shards = 2\nmedia.max_ports = 256\n{lounge}\n{}\n{example}",
            self.keys
        );
        self.nodes[node] = Some(Served::start_with(&config));
    }

    /// Until the dispatcher has it in use.
    fn await_probes(&self, node: usize) {
        let probes =
            || crate::http::metric(self.node(node).admin(), "messages_total{direction=\"in\",kind=\"OPTIONS\"}");
        wait_until(|| probes() >= 2.0);
    }

    fn node(&self, node: usize) -> &Served {
        self.nodes[node].as_ref().unwrap()
    }

    fn living(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&node| self.nodes[node].is_some())
    }

    /// Each node that has a session of the lounge, with how many are in it.
    fn lounges(&self) -> Vec<(usize, usize)> {
        let size = |node| {
            Some(self.node(node).ask(&format!("sessions {LOUNGE}"))["sessions"][0]["participants"].as_array()?.len())
        };
        self.living().filter_map(|node| Some((node, size(node)?))).collect()
    }

    /// A user whom the dispatcher gives to `node`, and who has published `settings`.
    fn user_of(&self, node: usize, settings: &str) -> String {
        let mut users = std::iter::repeat_with(|| format!("sip:user{}@poc.example.com", crate::sip::unique()));
        let is_there = |user: &String| {
            self.core.publish(self.dispatcher, user, settings);
            self.node(node).ask(&format!("user {user}"))["clients"] != json!([])
        };
        users.by_ref().take(100).find(is_there).unwrap()
    }

    fn join(&self, server: SocketAddr, user: &str) -> Sip {
        self.core.ask(server, &Sip::invite(self.core.link(), user, LOUNGE))
    }

    fn count(&self, counter: &str) -> u64 {
        self.living().map(|node| self.node(node).ask("status")["counters"][counter].as_u64().unwrap()).sum()
    }

    fn await_redis(&self, state: &str) {
        wait_until(|| self.living().all(|node| self.node(node).ask("status")["dependencies"]["redis"] == state));
    }

    fn ask_redis(&self, command: &str) -> String {
        let (mut redis, mut reply) = (TcpStream::connect(("127.0.0.1", self.redis.0)).unwrap(), Vec::new());
        write!(redis, "{command}\r\nQUIT\r\n").and(redis.read_to_end(&mut reply)).unwrap();
        String::from_utf8_lossy(&reply).into_owned()
    }
}

fn assert_heard(talker: &mut Talker, listeners: &[Talker]) {
    talker.say(&[talker.sequence as u8; 160]);
    listeners.iter().for_each(|listener| assert_eq!(listener.hear(), [talker.sequence as u8 - 1; 160]));
}

#[test]
fn members_who_enter_by_different_nodes_share_one_session_which_goes_on_without_redis() {
    let Some(mut cluster) = Cluster::start("") else { return };
    let enter = |(node, user): (usize, &str)| {
        Talker::call(cluster.addresses[node], |sip| Sip::invite(sip.link(), user, LOUNGE))
    };
    let [mut alice, listeners @ ..] = [(0, ALICE), (1, BOB), (2, CAROL)].map(enter);
    let [(owner, 3)] = cluster.lounges()[..] else { panic!("{:?}", cluster.lounges()) };
    alice.signal(REQUEST, &[]);
    alice.expect("Granted");
    listeners.iter().for_each(|listener| listener.expect("Taken sip:alice@"));
    assert_heard(&mut alice, &listeners);
    let [caller, callee] = [0, 1].map(|node| cluster.user_of(node, ""));
    let call = cluster.core.call(cluster.dispatcher, &caller, &callee).unwrap();
    assert!(call.0.get("Contact").contains("127.0.0.11") && call.1.get("Via").contains("127.0.0.12"));

    cluster.redis.1 = None;
    cluster.await_redis("down");
    std::thread::sleep(Duration::from_secs(3));
    alice.signal(REQUEST, &[]);
    alice.expect("Granted");
    assert_heard(&mut alice, &listeners);
    assert_eq!(cluster.core.hang_up(&call), "200");
    // Those whom a node knows are served as they last were. Nothing is guessed about the others, and nothing is half saved.
    assert_eq!(
        [&callee[..], DAVE].map(|callee| cluster.core.try_call(cluster.dispatcher, &caller, callee)),
        ["200", "504"]
    );
    assert_eq!(
        cluster.core.ask(cluster.dispatcher, &Sip::publish(cluster.core.link(), &callee, "handset", BARRED)).uri(),
        "500"
    );

    cluster.start_redis();
    cluster.await_redis("up");
    assert_eq!(cluster.core.try_call(cluster.dispatcher, &caller, &callee), "200");
    // As if a core had sent it to the wrong node.
    let misrouted = Sip::invite(cluster.core.link(), "sip:zoe@other.example.net", LOUNGE);
    assert_eq!(cluster.core.ask(cluster.addresses[(owner + 1) % 3], &misrouted).uri(), "200");
    assert_eq!(
        (cluster.lounges(), cluster.count("sent_to_owner"), cluster.count("leases_lost")),
        (vec![(owner, 4)], 1, 0)
    );
}

#[test]
fn the_users_and_groups_of_a_node_that_dies_are_served_within_five_seconds_and_its_return_splits_no_group() {
    let Some(mut cluster) = Cluster::start("") else { return };
    let dispatcher = cluster.dispatcher;
    assert_eq!(cluster.join(dispatcher, ALICE).uri(), "200");
    let [(victim, 1)] = cluster.lounges()[..] else { panic!() };
    let [caller, callee, barring] = ["", "", BARRED].map(|settings| cluster.user_of(victim, settings));

    cluster.nodes[victim] = None;
    let killed = Instant::now();
    assert_eq!(cluster.core.try_call(dispatcher, &caller, &callee), "200");
    let first_call = killed.elapsed();
    let ok = cluster.join(dispatcher, &caller);
    println!("after the kill: a call in {first_call:?}, its group in {:?}", killed.elapsed());
    assert!(ok.uri() == "200" && killed.elapsed() < Duration::from_secs(5), "{:?} {ok:?}", killed.elapsed());
    assert!(cluster.core.try_call(dispatcher, &callee, &barring) == "480" && cluster.lounges().len() == 1);
    let (heir, _) = cluster.lounges()[0];
    let refusals =
        |node| crate::http::metric(cluster.node(node).admin(), "refusals_total{step=\"7.3.2.2/7\",status=\"480\"}");
    assert_eq!(cluster.living().map(refusals).sum::<f64>(), 1.0);
    cluster.core.publish(dispatcher, &barring, "");

    cluster.start_node(victim);
    cluster.await_probes(victim);
    let second = cluster.join(dispatcher, &callee);
    assert_eq!((cluster.lounges(), cluster.count("sent_to_owner")), (vec![(heir, 2)], 1));
    // What was published meanwhile counts, and so does what is published now for the node that stood in.
    assert_eq!(cluster.core.try_call(dispatcher, DAVE, &barring), "200");
    cluster.core.publish(dispatcher, &barring, BARRED);
    let invitation = || {
        Sip::invite(cluster.core.link(), "sip:zoe@other.example.net", &barring)
            .set("Contact", "<sip:cf@127.0.0.1>;isfocus")
    };
    std::thread::sleep(Duration::from_millis(1100));
    assert_eq!(cluster.core.ask(cluster.addresses[heir], &invitation()).uri(), "480");

    // With its last member the session goes, and the group goes home.
    [ok, second].iter().for_each(|ok| assert_eq!(cluster.core.ask_in_dialog(&ok.as_caller("BYE", 2)).uri(), "200"));
    wait_until(|| cluster.ask_redis(&format!("EXISTS talkburst:poc.example.com:group:{LOUNGE}")).starts_with(":0"));
    assert_eq!((cluster.join(dispatcher, BOB).uri(), cluster.lounges()), ("200", vec![(victim, 1)]));
}

#[test]
fn a_node_that_was_only_stalled_gives_up_the_group_that_another_has_taken() {
    let Some(cluster) = Cluster::start("") else { return };
    let stranded = Sip::invite(cluster.core.link(), "sip:zoe@other.example.net", LOUNGE);
    let stranded = cluster.core.ask(cluster.dispatcher, &stranded);
    let [(stalled, 1)] = cluster.lounges()[..] else { panic!() };
    kill(cluster.node(stalled).pid(), Signal::SIGSTOP).unwrap();
    assert_eq!(cluster.join(cluster.dispatcher, ALICE).uri(), "200");
    kill(cluster.node(stalled).pid(), Signal::SIGCONT).unwrap();
    cluster.core.confirm_bye(&stranded);
    wait_until(|| matches!(cluster.lounges()[..], [(heir, _)] if heir != stalled));
    assert_eq!(cluster.count("leases_lost"), 1);
}

#[test]
fn a_registration_at_one_node_counts_at_another_and_a_record_of_a_later_release_is_not_guessed_at() {
    let Some(cluster) = Cluster::start("participating.require_registration = true") else { return };
    let publish = |node: usize, user| {
        let request = Sip::publish(cluster.core.link(), user, "handset", "")
            .set("Route", format!("<sip:{};lr;orig>", cluster.dispatcher));
        cluster
            .core
            .ask(
                cluster.addresses.get(node).copied().unwrap_or(cluster.dispatcher),
                &if node < 3 { request.without("Route") } else { request },
            )
            .label()
    };
    let register = Sip::initial(cluster.core.link(), "REGISTER", BOB, BOB)
        .set("Contact", "<sip:127.0.0.1:5080>")
        .set("Expires", 600);
    assert_eq!(cluster.core.ask(cluster.dispatcher, &register).uri(), "200");
    assert_eq!([0, 1, 2, 3].map(|node| publish(node, BOB)), ["200 PUBLISH"; 4]);
    assert_eq!(publish(0, CAROL), "403 PUBLISH");

    assert!(
        cluster.ask_redis(&format!("GETRANGE talkburst:poc.example.com:settings:{BOB} 0 0")).starts_with("$1\r\n\x01")
    );
    cluster.ask_redis(&format!("SET talkburst:poc.example.com:settings:{DAVE} \"\\x02\""));
    assert_eq!(publish(0, DAVE), "504 PUBLISH");
    cluster.ask_redis(&format!("SET talkburst:poc.example.com:group:{LOUNGE} \"2 sip:127.0.0.99 1\""));
    let invite = Sip::invite(cluster.core.link(), "sip:zoe@other.example.net", LOUNGE);
    assert_eq!(cluster.core.ask(cluster.addresses[0], &invite).label(), "504 INVITE");
}

#[test]
fn a_lease_that_redis_restores_from_a_snapshot_does_not_end_the_session_that_came_after_it() {
    let Some(mut cluster) = Cluster::start("") else { return };
    let enter = |cluster: &Cluster, node: usize| cluster.join(cluster.addresses[node], "sip:zoe@other.example.net");
    let first = enter(&cluster, 0);
    assert!(cluster.ask_redis("SAVE").starts_with("+OK"));
    cluster.core.ask_in_dialog(&first.as_caller("BYE", 2));
    wait_until(|| cluster.ask_redis(&format!("EXISTS talkburst:poc.example.com:group:{LOUNGE}")).starts_with(":0"));
    enter(&cluster, 1);

    cluster.redis.1 = None;
    kill(cluster.node(1).pid(), Signal::SIGSTOP).unwrap();
    cluster.start_redis();
    wait_until(|| cluster.ask_redis("INFO commandstats").contains("cmdstat_exec:calls=2"));
    kill(cluster.node(1).pid(), Signal::SIGCONT).unwrap();
    wait_until(|| cluster.ask_redis(&format!("GET talkburst:poc.example.com:group:{LOUNGE}")).contains("127.0.0.12"));
    assert_eq!((cluster.lounges(), cluster.count("leases_lost")), (vec![(1, 1)], 0));
}
