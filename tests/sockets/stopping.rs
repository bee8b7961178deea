//! What the signals do to calls.

use std::process::Command;

use nix::sys::signal::{Signal, kill};

use crate::peers::{Peer, Udp};
use crate::served::{Served, TALKBURST, back_ends};
use crate::sip::{ALICE, Sip};

#[test]
fn sigterm_lets_a_call_end_and_hangs_up_one_that_outlasts_the_drain() {
    for (io, ending) in
        back_ends().into_iter().flat_map(|io| ["caller", "time", "second signal"].map(|ending| (io, ending)))
    {
        let (core, mut command) = (Udp::bind("127.0.0.1:0"), Command::new("sh"));
        command.args([
            "-c",
            &format!(r#"exec "$0" "$@" --drain {}"#, if ending == "time" { 1 } else { 600 }),
            TALKBURST,
        ]);
        let keys = format!(
            "sip.listen = 'udp:127.0.0.1:0'\nsip.core = 'udp:{}'\nruntime = {{ io = '{io}', shards = 2 }}",
            core.link().remote
        );
        let mut served = Served::start_by(command, &keys).unwrap();
        let (core, caller) = (core.facing(served.listeners[0]), Udp::bind("127.0.0.1:0").facing(served.listeners[0]));
        let invite = || Sip::invite(caller.link(), ALICE, "sip:team@other.example.net");
        caller.send(&invite());
        core.send(&core.expect("INVITE").answer());
        let ok = caller.expect("200 INVITE");
        caller.send(&ok.as_caller("ACK", 1));

        kill(served.pid(), Signal::SIGTERM).unwrap();
        served.await_line("draining");
        caller.send(&invite());
        caller.expect("503 INVITE");
        match ending {
            "caller" => caller.send(&ok.as_caller("BYE", 2)),
            _ => {
                (ending != "time").then(|| kill(served.pid(), Signal::SIGTERM).unwrap());
                caller.send(&caller.expect("BYE").reply(200));
            }
        }
        core.send(&core.expect("BYE").reply(200));
        assert_eq!(served.wait_for_exit()("shed"), 1);
    }
}
