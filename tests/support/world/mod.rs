//! Clients, groups and shards on a bad network, with every choice made by one source: a seed, or a fuzzer's input.

mod actions;
mod agents;
mod dice;
mod network;
mod oracle;

use talkburst::internals::Address;

use self::actions::{CONFIG, MAX_SESSIONS, served_users};
use self::agents::Agents;
pub use self::dice::Dice;
use self::network::Network;
use self::oracle::Oracle;
use crate::sip::OWN_COUNT;

const SECOND: u64 = 1000;

pub struct Summary {
    /// A hash of all that the server has sent, and when.
    pub fingerprint: u64,
    pub answered_calls: usize,
    pub cancelled_calls: usize,
    /// The sessions that were up when the counts were compared.
    pub counted_sessions: u32,
}

/// Panics if an invariant does not hold.
pub fn run(mut dice: Dice<'_>, actions: usize) -> Summary {
    OWN_COUNT.set(Some(0));
    let (mode, is_core_trusted) = (dice.pick(&["b2bua", "proxy"]), dice.one_in(2));
    let trusted = if is_core_trusted { "192.0.2.0/28" } else { "192.0.2.3" };
    let keys = format!(
        "sip.trusted = '{trusted}'\nparticipating = {{ mode = '{mode}', max_sessions = {MAX_SESSIONS} }}\n{CONFIG}"
    );
    let net = Network::new(&keys, &mut dice, Oracle::new(is_core_trusted));
    let mut agents = Agents::new(net, dice);
    agents.publish_for_all();
    for _ in 0..actions {
        if agents.dice.is_spent() {
            break;
        }
        agents.act();
        let pause = agents.dice.pick(&[0, 1, 20, 100, 300, 1500]);
        agents.run_for(pause);
        served_users()
            .for_each(|user| assert!(sessions_of(&agents, &user) <= MAX_SESSIONS, "{user} is past the limit"));
    }
    agents.net.heal();
    let counted_sessions = if agents.net.oracle.has_seen_tampering { 0 } else { compare_counts(&mut agents) };
    agents.hang_up_all();
    agents.run_for(400 * 24 * 3600 * SECOND);
    agents.net.assert_empty();
    Summary { counted_sessions, ..agents.net.oracle.conclude() }
}

/// Once the timers have found out who is gone, the server must count exactly the sessions that the clients are in.
fn compare_counts(agents: &mut Agents<'_>) -> u32 {
    agents.run_for(300 * SECOND);
    let compared = |user: String| {
        let (counted, (calls, standbys)) = (sessions_of(agents, &user), agents.calls_of(&user));
        assert!((calls..=calls + standbys).contains(&counted), "{user} is in {calls} calls and counted in {counted}");
        counted
    };
    served_users().map(compared).sum()
}

fn sessions_of(agents: &Agents<'_>, user: &str) -> u32 {
    let user = Address::parse(user.as_bytes()).unwrap();
    agents.net.engines.iter().map(|engine| engine.sessions_of(&user)).sum()
}
