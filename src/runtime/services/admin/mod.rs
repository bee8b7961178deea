//! The admin listener: health, metrics, and what `talkburst ctl` asks for. `docs/monitoring.md` lists its routes.

mod http;
mod metrics;
mod routes;
mod views;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use self::routes::Routes;
use super::crew::Crew;
use crate::runtime::running::Running;

/// Each has a thread. One more is closed at once.
const MAX_CONNECTIONS: usize = 64;

pub fn start(listener: Arc<TcpListener>, running: Arc<Running>, crew: &mut Crew) -> io::Result<()> {
    crew.spawn("admin", move |duty| {
        let (routes, connections) = (&Routes::new(running, duty), &AtomicUsize::new(0));
        thread::scope(|scope| {
            while !routes.duty.is_over() {
                let Ok((stream, _)) = listener.accept() else {
                    routes.duty.rest(Duration::from_millis(100));
                    continue;
                };
                let serve = move || {
                    _ = routes.serve(stream);
                    connections.fetch_sub(1, Ordering::Relaxed);
                };
                if connections.fetch_add(1, Ordering::Relaxed) >= MAX_CONNECTIONS
                    || thread::Builder::new().spawn_scoped(scope, serve).is_err()
                {
                    connections.fetch_sub(1, Ordering::Relaxed);
                }
            }
        });
    })
}
