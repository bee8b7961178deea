//! Who may ask the admin listener, and what each route does.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam::channel::bounded;
use serde_json::json;
use subtle::ConstantTimeEq;
use ureq::http::StatusCode;

use super::http::{Request, Response};
use super::{metrics, views};
use crate::engine::{Engine, Episode};
use crate::explain::{Handling, address_in};
use crate::runtime::control::{Order, Watcher};
use crate::runtime::running::{Running, lock};
use crate::runtime::services::crew::Duty;
use crate::sip::Address;

const USUAL_GRACE: u32 = 20;
const USUAL_SESSIONS: usize = 1000;
const MAX_SESSIONS: usize = 100_000;
/// Each costs every message a comparison.
const MAX_TRACES: usize = 8;
const MAX_UNREAD_EPISODES: usize = 1024;

type Outcome<T> = Result<T, Response>;

pub struct Routes {
    running: Arc<Running>,
    pub duty: Duty,
    watchers: Mutex<Vec<Watcher>>,
}

impl Routes {
    pub fn new(running: Arc<Running>, duty: Duty) -> Routes {
        Routes { running, duty, watchers: Mutex::default() }
    }

    pub fn serve(&self, stream: TcpStream) -> io::Result<()> {
        let Some(request) = Request::read(&stream)? else {
            return Response::error(StatusCode::BAD_REQUEST, "this is no HTTP request").send(&stream, true);
        };
        let response = self.respond(&request, &stream).unwrap_or_else(Some);
        response.map_or(Ok(()), |response| response.send(&stream, request.method != "HEAD"))
    }

    /// None if it has written to `stream` itself.
    fn respond(&self, request: &Request, stream: &TcpStream) -> Outcome<Option<Response>> {
        let path: Vec<&str> = request.segments.iter().map(String::as_str).collect();
        if !matches!(path[..], ["health" | "ready"]) {
            self.authorize(request)?;
        }
        let value = match (request.method.as_str(), &path[..]) {
            ("GET" | "HEAD", ["health"]) => self.ask(|_| ()).map(|_| json!({ "state": self.state() }))?,
            ("GET" | "HEAD", ["ready"]) => match self.ask(|_| ()).map(|_| self.state())? {
                state @ "ready" => json!({ "state": state }),
                state => return Err(Response::error(StatusCode::SERVICE_UNAVAILABLE, state)),
            },
            ("GET" | "HEAD", ["metrics"]) => {
                let body = metrics::write(&self.running, &self.duty, &self.ask(Engine::reading)?);
                return Ok(Some(Response { status: StatusCode::OK, content_type: metrics::CONTENT_TYPE, body }));
            }
            ("GET", ["v1", "status"]) => {
                views::status(self.state(), &self.running, &self.duty, &self.ask(Engine::reading)?)
            }
            ("GET", ["v1", "sessions"]) => {
                let (user, limit) = (request.parameter("user").map(address).transpose()?, number(request, "limit")?);
                let limit = limit.unwrap_or(USUAL_SESSIONS).min(MAX_SESSIONS);
                let found =
                    self.ask(move |engine| engine.summaries(user.as_ref()).take(limit + 1).collect::<Vec<_>>())?;
                views::sessions(found.into_iter().flatten().collect(), limit)
            }
            ("DELETE", ["v1", "sessions", id]) => self.end(id).map(|()| json!({ "ended": id }))?,
            ("GET", ["v1", "users", user]) => {
                let user = address(user)?;
                let found = self.ask(move |engine| Some(views::user(&user, &engine.standing_of(&user)?)))?;
                found
                    .into_iter()
                    .flatten()
                    .next()
                    .ok_or(Response::error(StatusCode::NOT_FOUND, "no such user is served"))?
            }
            ("GET", ["v1", "users", user, "trace"]) => return self.trace(address(user)?, stream).map(|()| None),
            ("POST", ["v1", "drain"]) => {
                let seconds = number(request, "seconds")?.unwrap_or(USUAL_GRACE);
                self.running.drain(Duration::from_secs(seconds.into()));
                json!({ "state": self.state() })
            }
            ("POST", ["v1", "reload"]) => {
                self.running.reload_file().map_err(|error| Response::error(StatusCode::UNPROCESSABLE_ENTITY, error))?;
                // Each shard has it once it has answered.
                self.ask(|_| ())?;
                json!({ "notes": self.running.config().notices().iter().map(ToString::to_string).collect::<Vec<_>>() })
            }
            _ => return Err(Response::error(StatusCode::NOT_FOUND, "no such route, or not with this method")),
        };
        Ok(Some(Response::json(&value)))
    }

    fn authorize(&self, request: &Request) -> Outcome<()> {
        match (self.running.config().admin.as_ref().and_then(|admin| admin.token.as_ref()), &request.token) {
            (None, _) if request.may_be_of_a_page => Err(Response::error(
                StatusCode::FORBIDDEN,
                "without admin.token, no Origin and no Host but loopback is taken",
            )),
            (None, _) => Ok(()),
            (Some(ours), Some(theirs)) if ours.0.as_bytes().ct_eq(theirs.as_bytes()).into() => Ok(()),
            _ => Err(Response::error(StatusCode::UNAUTHORIZED, "this needs the token of admin.token")),
        }
    }

    fn state(&self) -> &'static str {
        if self.running.control.drain_ends_at().is_some() { "draining" } else { "ready" }
    }

    fn ask<T: Send + 'static>(&self, question: impl Fn(&mut Engine) -> T + Send + Sync + 'static) -> Outcome<Vec<T>> {
        let control = Some(&self.running.control).filter(|control| !control.is_stopping());
        let answers = control.and_then(|control| control.ask(question));
        answers.ok_or(Response::error(StatusCode::SERVICE_UNAVAILABLE, "a shard does not answer"))
    }

    fn end(&self, id: &str) -> Outcome<()> {
        let unknown = || Response::error(StatusCode::NOT_FOUND, "no such session, or one that the server only proxies");
        let number = u64::from_str_radix(id, 16).map_err(|_| unknown())?;
        self.ask(move |engine| engine.end_session(number))?.contains(&true).then_some(()).ok_or_else(unknown)
    }

    /// Until the client goes away, which the empty line of each idle second finds out.
    fn trace(&self, user: Address, mut stream: &TcpStream) -> Outcome<()> {
        let (sender, episodes) = bounded::<Arc<Episode>>(MAX_UNREAD_EPISODES);
        let watcher = Watcher { user, episodes: sender, missed: Arc::default() };
        if !self.change_watchers(|all| (all.len() < MAX_TRACES).then(|| all.push(watcher.clone())).is_some()) {
            return Err(Response::error(StatusCode::TOO_MANY_REQUESTS, format!("{MAX_TRACES} traces run already")));
        }
        let head =
            Response { status: StatusCode::OK, content_type: "application/x-ndjson", body: String::new() }.head("");
        // Each shard has the order once it has answered.
        let mut next = self.ask(|_| ()).ok().map(|_| head);
        while next.is_some_and(|text| stream.write_all(text.as_bytes()).is_ok()) && !self.duty.is_over() {
            let handling = self.duty.next(&episodes, Duration::from_secs(1)).and_then(|episode| Handling::of(&episode));
            let missed = Some(watcher.missed.swap(0, Ordering::Relaxed)).filter(|&count| count > 0);
            let lines = [handling.map(|handling| json!(handling)), missed.map(|count| json!({ "missed": count }))];
            next = Some(lines.iter().flatten().map(ToString::to_string).collect::<Vec<_>>().join("\n") + "\n");
        }
        self.change_watchers(|all| all.retain(|other| !other.episodes.same_channel(&watcher.episodes)));
        Ok(())
    }

    fn change_watchers<T>(&self, change: impl FnOnce(&mut Vec<Watcher>) -> T) -> T {
        let mut watchers = lock(&self.watchers);
        let result = change(&mut watchers);
        self.running.control.order_all(&Order::Watch(watchers.clone()));
        result
    }
}

fn address(text: &str) -> Outcome<Address> {
    address_in(text).map_err(|cause| Response::error(StatusCode::BAD_REQUEST, cause))
}

fn number<N: std::str::FromStr>(request: &Request, name: &str) -> Outcome<Option<N>> {
    let mistake = |_| Response::error(StatusCode::BAD_REQUEST, format!("`{name}` must be a number"));
    request.parameter(name).map(|text| text.parse().map_err(mistake)).transpose()
}
