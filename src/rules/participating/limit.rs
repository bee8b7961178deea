//! The limit on Simultaneous PoC Sessions (7.3.4.1.2.4).

use crate::body::Setting;
use crate::config::Config;
use crate::directory::{ClientId, Clients};

/// Whether `client` may start another session.
pub fn has_room_to_call(config: &Config, clients: &Clients, client: ClientId) -> bool {
    has_room(config, clients)
        && (is_user_based(config) || clients.sessions_of(client) < config.participating.max_sessions)
}

/// Whether some client could take another session. Only one that has published adds to the user's allowance.
pub fn has_room(config: &Config, clients: &Clients) -> bool {
    let shares =
        if is_user_based(config) { 1 } else { clients.settings(config.participating.user_based).count() as u32 };
    clients.sessions() < config.participating.max_sessions * shares.max(1)
}

fn is_user_based(config: &Config) -> bool {
    config.participating.user_based.has(Setting::SimultaneousSessions)
}
