//! `talkburst demo`: a group call through a real server, between simulated handsets.

mod handsets;
mod ladder;
mod messages;
mod radio;

use std::io::{self, Write};
use std::net::UdpSocket;
use std::path::PathBuf;

use anyhow::Result;
use talkburst::{Config, Server};

use self::handsets::Handsets;
use self::ladder::Party::{Alice, Bob, Carol};
use self::radio::Radio;
use crate::poc_box::{self, Action};

const PEOPLE: &str = r#"
    [[user]]
    address = "sip:*@poc.example.com"
    auto_answer_from = "*"

    [[user]]
    address = "sip:dave@poc.example.com"
    poc_box = "network"
    default_settings = { poc_box_use = "unconditional", text_content = true }

    [[group]]
    address = "sip:cranes@poc.example.com"
    members = [
        "sip:alice@poc.example.com", "sip:bob@poc.example.com", "sip:carol@poc.example.com", "sip:dave@poc.example.com",
    ]"#;

pub fn run() -> Result<()> {
    let (core, directory) = (UdpSocket::bind("127.0.0.1:0")?, tempfile::tempdir()?);
    let config = format!(
        r#"domain = "poc.example.com"
           sip = {{ listen = "udp:127.0.0.1:0", core = "udp:{}", trusted = "127.0.0.1" }}
           media.max_ports = 64
           controlling.auto_release = true
           runtime.shards = 2
           {PEOPLE}"#,
        core.local_addr()?
    );
    let config = Config::parse(config.as_bytes(), &directory.path().join("demo.toml"))?;
    let (data_dir, server) = (config.data_dir().to_owned(), Server::start(config)?);
    let listener = server.listeners()[0];
    writeln!(io::stdout(), "A talkburst server is on {listener}: {} shards on {}.\n", server.shards(), server.io())?;

    core.connect(listener.address)?;
    let (mut handsets, radios) = (Handsets::new(core)?, [Radio::new(Alice)?, Radio::new(Bob)?, Radio::new(Carol)?]);
    let session = call(&mut handsets, &radios)?;
    talk(&radios)?;
    hang_up(&mut handsets, &session)?;
    server.stop()?;

    ladder::heading("Dave's PoC Box has recorded it all:")?;
    poc_box::run(&data_dir, Action::List { which: Vec::new(), json: false })?;
    ladder::heading("Any player opens the WAV files in this copy:")?;
    let to: PathBuf = tempfile::Builder::new().prefix("talkburst-demo-").tempdir()?.keep();
    poc_box::run(&data_dir, Action::Export { which: Vec::new(), to })
}

/// Returns Alice's 200.
fn call(handsets: &mut Handsets, [alice, bob, carol]: &[Radio; 3]) -> Result<Vec<u8>> {
    ladder::heading("Bob and Carol publish how they answer. Dave's calls go to his PoC Box.")?;
    for (party, mode) in [(Bob, "automatic"), (Carol, "manual")] {
        handsets.send(party, &messages::publish(party, handsets.address, mode), &format!("answer-mode {mode}"))?;
        handsets.expect(party, "200")?;
    }

    ladder::heading("Alice calls the group, and need not wait for a handset.")?;
    handsets.send(Alice, &messages::invite(Alice, handsets.address, &alice.sdp()?), "to sip:cranes@poc.example.com")?;
    let invitations = [handsets.expect(Bob, "INVITE")?, handsets.expect(Carol, "INVITE")?];
    let session = handsets.expect(Alice, "200")?;
    alice.tune(&session)?;
    handsets.send(Alice, &messages::in_dialog("ACK", 1, handsets.address, &session)?, "")?;
    alice.expect("Granted")?;
    for ((party, radio), invitation) in [(Bob, bob), (Carol, carol)].into_iter().zip(invitations) {
        radio.tune(&invitation)?;
        handsets.accept(party, &invitation, Some(&radio.sdp()?))?;
        handsets.expect(party, "ACK")?;
        radio.expect("Taken")?;
    }
    alice.wait_for(4).map(|()| session)
}

fn talk([alice, bob, carol]: &[Radio; 3]) -> Result<()> {
    ladder::heading("Alice talks. Bob presses his button too, and gets the floor when she lets go.")?;
    bob.press()?;
    bob.expect("Queued")?;
    alice.speak(440, [bob, carol])?;
    alice.release()?;
    bob.expect("Granted")?;
    [alice, carol].into_iter().try_for_each(|listener| listener.expect("Taken"))?;
    bob.speak(660, [alice, carol])?;
    bob.release()?;
    [alice, bob, carol].into_iter().try_for_each(|radio| radio.expect("Idle"))
}

fn hang_up(handsets: &mut Handsets, session: &[u8]) -> Result<()> {
    ladder::heading("Alice hangs up, which ends the session for all.")?;
    handsets.send(Alice, &messages::in_dialog("BYE", 2, handsets.address, session)?, "")?;
    handsets.expect(Alice, "200")?;
    for party in [Bob, Carol] {
        let bye = handsets.expect(party, "BYE")?;
        handsets.accept(party, &bye, None)?;
    }
    Ok(())
}
