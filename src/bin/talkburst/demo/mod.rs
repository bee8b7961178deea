//! `talkburst demo`: a group call through a real server, between simulated handsets.

mod handsets;
mod ladder;
mod messages;

use std::io::{self, Write};
use std::net::UdpSocket;

use anyhow::Result;
use talkburst::{Config, Server};

use self::handsets::Handsets;
use self::ladder::Party::{Alice, Bob, Carol};

pub fn run() -> Result<()> {
    let (core, directory) = (UdpSocket::bind("127.0.0.1:0")?, tempfile::tempdir()?);
    let config = format!(
        r#"domain = "poc.example.com"
           sip = {{ listen = "udp:127.0.0.1:0", core = "udp:{}", trusted = "127.0.0.1" }}
           runtime.shards = 2
           user = [{{ address = "sip:*@poc.example.com", auto_answer_from = "*" }}]"#,
        core.local_addr()?
    );
    let server = Server::start(Config::parse(config.as_bytes(), &directory.path().join("demo.toml"))?)?;
    let listener = server.listeners()[0];
    writeln!(io::stdout(), "A talkburst server is on {listener}: {} shards on {}.\n", server.shards(), server.io())?;

    core.connect(listener.address)?;
    group_call(&mut Handsets::new(core)?)?;
    let counters = server.stop()?;
    let count = |name| counters.get(name).unwrap_or(0);
    Ok(writeln!(
        io::stdout(),
        "\nThe call is over. The server received {} messages and sent {}.",
        count("received"),
        count("sent")
    )?)
}

fn group_call(handsets: &mut Handsets) -> Result<()> {
    ladder::heading("Bob and Carol publish how they answer.")?;
    for (party, mode) in [(Bob, "automatic"), (Carol, "manual")] {
        handsets.send(party, &messages::publish(party, handsets.address, mode), &format!("answer-mode {mode}"))?;
        handsets.expect(party, "200")?;
    }

    ladder::heading("Alice calls both. Bob answers automatically, so she need not wait for a handset.")?;
    handsets.send(
        Alice,
        &messages::invite(Alice, handsets.address, &[Bob, Carol]),
        "to the conference factory: Bob, Carol",
    )?;
    handsets.expect(Alice, "100")?;
    let to_bob = handsets.expect(Bob, "INVITE")?;
    let to_carol = handsets.expect(Carol, "INVITE")?;
    let session = handsets.expect(Alice, "200")?;
    handsets.send(Alice, &messages::in_dialog("ACK", 1, handsets.address, &session)?, "")?;
    handsets.respond(Bob, &to_bob, "200 OK")?;
    handsets.expect(Bob, "ACK")?;

    ladder::heading("Carol's handset rings, and she joins.")?;
    handsets.respond(Carol, &to_carol, "180 Ringing")?;
    handsets.respond(Carol, &to_carol, "200 OK")?;
    handsets.expect(Carol, "ACK")?;

    ladder::heading("Alice hangs up, which ends the session for all.")?;
    handsets.send(Alice, &messages::in_dialog("BYE", 2, handsets.address, &session)?, "")?;
    handsets.expect(Alice, "200")?;
    for party in [Bob, Carol] {
        let bye = handsets.expect(party, "BYE")?;
        handsets.respond(party, &bye, "200 OK")?;
    }
    Ok(())
}
