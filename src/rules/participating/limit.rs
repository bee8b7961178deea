//! The limit on Simultaneous PoC Sessions (7.3.4.1.2.4).

use crate::body::Setting;
use crate::config::Config;
use crate::directory::{ClientId, Clients};

/// Whether `client` may start another session.
pub fn has_room_to_call(config: &Config, clients: &Clients, client: ClientId) -> bool {
    let count = if is_user_based(config) { clients.sessions() } else { clients.sessions_of(client) };
    count < config.participating.max_sessions
}

/// Whether some client could take another session. Which one will answer is not known yet.
pub fn has_room_to_answer(config: &Config, clients: &Clients) -> bool {
    let shares =
        if is_user_based(config) { 1 } else { clients.settings(config.participating.user_based).count() as u32 };
    clients.sessions() < config.participating.max_sessions * shares
}

fn is_user_based(config: &Config) -> bool {
    config.participating.user_based.has(Setting::SimultaneousSessions)
}
