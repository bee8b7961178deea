//! TLS with OpenSSL's client and server, and with Kamailio.

use std::cell::RefCell;
use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};

use talkburst::internals::Link;
use talkburst::{Config, Server, Transport};

use crate::certificates::Certificates;
use crate::dns::{has_dnsmasq, name_server, srv};
use crate::kamailio_process::Kamailio;
use crate::peers::{Peer, Tcp, Udp, read_message, wait_until};
use crate::served::{Running, Served, back_ends};
use crate::shared::present;
use crate::sip::{ALICE, BOB, Sip};
use crate::sipp::{Load, assert_each, free_port};

/// No address is trusted.
const USERS: &str = "domain = 'poc.example.com'\nuser.address = 'sip:*@poc.example.com'\nlimits.max_lag_ms = 0";

struct OpenSsl(RefCell<Running>);

impl OpenSsl {
    fn run(certificates: &Certificates, arguments: &str) -> OpenSsl {
        let mut command = Command::new("timeout");
        command.args(["60", "openssl"]).args(arguments.split_whitespace()).args([
            "-quiet",
            "-verify_return_error",
            "-CAfile",
            "ca.pem",
        ]);
        command.current_dir(certificates.path("")).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        OpenSsl(Running(command.spawn().unwrap()).into())
    }

    fn connect(certificates: &Certificates, server: SocketAddr, more: &str) -> OpenSsl {
        OpenSsl::run(certificates, &format!("s_client -connect {server} -verify_hostname poc.example.com {more}"))
    }

    fn ends_without_a_word(&self) -> bool {
        self.0.borrow_mut().0.stdout.as_mut().unwrap().read(&mut [0]).unwrap() == 0
    }
}

impl Drop for OpenSsl {
    /// `timeout` passes this on, unlike a kill.
    fn drop(&mut self) {
        let child = &mut self.0.get_mut().0;
        _ = nix::sys::signal::kill(nix::unistd::Pid::from_raw(child.id() as i32), nix::sys::signal::SIGTERM);
        _ = child.wait();
    }
}

impl Peer for OpenSsl {
    fn link(&self) -> Link {
        Link::to(Transport::Tls, 0, ([127, 0, 0, 1], 9).into())
    }

    fn send_bytes(&self, bytes: &[u8]) {
        _ = self.0.borrow_mut().0.stdin.as_mut().unwrap().write_all(bytes);
    }

    fn next(&self) -> Sip {
        read_message(self.link(), self.0.borrow_mut().0.stdout.as_mut().unwrap())
    }
}

fn has_openssl() -> bool {
    present("openssl", Command::new("openssl").arg("version").output().is_ok())
}

fn as_holder_of(name: &str) -> String {
    format!("-cert {name}.pem -key {name}.key")
}

#[test]
fn openssls_client_is_trusted_for_its_certificate_and_for_no_other() {
    for io in back_ends().into_iter().filter(|_| has_openssl()) {
        let certificates = Certificates::new();
        let served = Served::start_with(&format!(
            "{USERS}\n{}\nsip.listen = 'tls:127.0.0.1:0'\nruntime = {{ io = '{io}', shards = 2 }}",
            certificates.keys()
        ));
        let connect = |more: &str| OpenSsl::connect(&certificates, served.listeners[0], more);
        for version in ["-tls1_2", "-tls1_3"] {
            for (holder, status) in [
                (as_holder_of("core"), 200),
                (as_holder_of("uri"), 200),
                (as_holder_of("other"), 403),
                (as_holder_of("wildcard"), 403),
                (String::new(), 403),
            ] {
                let client = connect(&format!("{version} {holder}"));
                client.send(&Sip::publish(client.link(), BOB, "handset", ""));
                assert_eq!(client.next().label(), format!("{status} PUBLISH"), "{version} {holder}");
            }
            let forger = connect(&format!("{version} {}", as_holder_of("forged")));
            forger.send(&forger.options());
            assert!(forger.ends_without_a_word());
        }

        let client = connect(&as_holder_of("core"));
        let large = client.options().set("Content-Type", "text/plain");
        client.send(&Sip { body: "x".repeat(200_000), ..large });
        client.send_bytes((0..100).map(|_| client.options().to_string()).collect::<String>().as_bytes());
        (0..101).for_each(|_| assert_eq!(client.next().label(), "200 OPTIONS"));
        let plain = Tcp::connect(served.listeners[0]);
        plain.send(&plain.options());
        let mut answer = Vec::new();
        _ = (&plain.0).read_to_end(&mut answer);
        assert!(!answer.starts_with(b"SIP") && served.stop()("tls_failures") == 3);
    }
}

#[test]
fn nothing_is_sent_to_a_server_whose_certificate_has_another_name_or_authority() {
    if !has_openssl() || !has_dnsmasq() {
        return;
    }
    let (certificates, dns_port) = (Certificates::new(), free_port());
    let _dnsmasq = name_server(dns_port, &[]);
    for (holder, is_accepted) in [("core", true), ("other", false), ("wildcard", false), ("forged", false)] {
        let port = free_port();
        let core = OpenSsl::run(
            &certificates,
            &format!("s_server -accept 127.0.0.1:{port} -Verify 1 {}", as_holder_of(holder)),
        );
        wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
        let mut served = Served::start(&format!(
            "{}\nsip.listen = ['udp:127.0.0.1:0', 'tls:127.0.0.1:0']\nsip.core = 'tls:core.example.net:{port}'\ndns.servers = '127.0.0.1:{dns_port}'",
            certificates.keys()
        ));
        let caller = Udp::bind("127.0.0.1:0").facing(served.listeners[0]);
        caller.send(&Sip::invite(caller.link(), ALICE, "sip:team@other.example.net"));
        if is_accepted {
            core.send(&core.expect("INVITE").reply(486));
            caller.expect("486 INVITE");
        } else {
            caller.expect("500 INVITE");
            assert!(served.await_line("TLS with").contains("invalid peer certificate"));
        }
    }
}

#[test]
fn calls_pass_through_kamailio_with_a_certificate_on_each_side() {
    let has_module = present(
        "kamailio-tls-modules",
        Command::new("dpkg").args(["-s", "kamailio-tls-modules"]).output().is_ok_and(|it| it.status.success()),
    );
    if !has_module || !has_openssl() || !has_dnsmasq() || !crate::tshark::is_installed("sipp") {
        return;
    }
    for io in back_ends() {
        let (certificates, [dns_port, tls_port, udp_port, handsets]) =
            (Certificates::new(), [(); 4].map(|()| free_port()));
        let _dnsmasq = name_server(dns_port, &[srv("_sips._tcp", tls_port, 1)]);
        let served = Served::start_with(&format!(
            "{USERS}\n{}\nsip = {{ listen = 'tls:127.0.0.1:0', core = 'core.example.net' }}\ndns.servers = '127.0.0.1:{dns_port}'\n\
             runtime = {{ io = '{io}', shards = 2 }}",
            certificates.keys()
        ));
        let files = [("CERTIFICATE", "core.pem"), ("KEY", "core.key"), ("AUTHORITIES", "ca.pem")];
        let mut defines = files.map(|(name, file)| format!("{name}={:?}", certificates.path(file))).to_vec();
        defines.extend([
            format!("LISTEN=tls:127.0.0.1:{tls_port}"),
            format!("TALKBURST=\"{}\"", served.listeners[0]),
            format!("HANDSETS=\"127.0.0.1:{handsets}\""),
        ]);
        let (core, load) = (SocketAddr::from(([127, 0, 0, 1], udp_port)), Load { calls: 50, transport: "udp" });
        let _kamailio = Kamailio::start("tls-core.cfg", core, &defines);
        load.run("publish -key answer manual", core);
        let callee = load.answer("callee", handsets);
        load.run("caller", core);
        assert_each(&callee.finish(), "INVITE", "Via: SIP/2.0/TLS 127.0.0.1:");
        assert_eq!(served.stop()("tls_failures"), 0);
    }
}

#[test]
fn a_reload_takes_a_new_certificate_and_withdraws_trust_from_an_open_connection() {
    if !has_openssl() {
        return;
    }
    let (certificates, renewed) = (Certificates::new(), Certificates::new());
    let config = |keys: String| {
        Config::parse(
            format!("{USERS}\nsip.listen = 'tls:127.0.0.1:0'\n{keys}").as_bytes(),
            Path::new(&certificates.path("a.toml")),
        )
        .unwrap()
    };
    let server = Server::start(config(certificates.keys())).unwrap();
    let address = server.listeners()[0].address;
    let client = OpenSsl::connect(&certificates, address, &as_holder_of("core"));
    let status = |client: &OpenSsl| {
        client.send(&Sip::publish(client.link(), BOB, "handset", ""));
        client.next().label()
    };
    assert_eq!(status(&client), "200 PUBLISH");
    server.reload(config(certificates.keys().replace("core.example.net", "other.example.net"))).unwrap();
    wait_until(|| status(&client) == "403 PUBLISH");
    server.reload(config(renewed.keys().replace("core.example.net", "other.example.net"))).unwrap();
    assert!(client.ends_without_a_word());
    assert_eq!(status(&OpenSsl::connect(&renewed, address, &as_holder_of("other"))), "200 PUBLISH");
}

#[test]
fn a_file_that_will_not_do_is_named_and_one_from_any_editor_loads() {
    if !has_openssl() {
        return;
    }
    let certificates = Certificates::new();
    let load = |keys: String| {
        fs::write(certificates.path("a.toml"), format!("{USERS}\nsip.listen = 'tls:127.0.0.1:0'\n{keys}")).unwrap();
        Config::load(certificates.path("a.toml"))
            .map(drop)
            .map_err(|error| error.to_string().replace(&certificates.path(""), ""))
    };
    let both = ["server.pem", "server.key"].map(|name| fs::read_to_string(certificates.path(name)).unwrap()).concat();
    fs::write(certificates.path("both.pem"), format!("\u{feff}{}", both.replace('\n', " \r\n  "))).unwrap();
    assert_eq!(load("tls.certificate = 'both.pem'".to_owned()), Ok(()));
    for (keys, mistake) in [
        (String::new(), "a.toml: tls.certificate: a tls listener needs it"),
        (
            certificates.keys().replace("server.key", "core.key"),
            "core.key: is not the key of the first certificate in tls.certificate",
        ),
        (
            certificates.keys().replace("server.key", "ca.pem"),
            "ca.pem: has no private key in PEM, or one that needs a passphrase",
        ),
        (certificates.keys().replace("ca.pem", "ca.key"), "ca.key: has no certificate in PEM, or a damaged one"),
    ] {
        assert_eq!(load(keys), Err(mistake.to_owned()));
    }
}
