//! As much of HTTP as the admin listener needs: one request without a body on each connection.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, TcpStream};
use std::time::{Duration, Instant};

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use ureq::http::StatusCode;

const MAX_HEAD_BYTES: usize = 8192;
/// For the whole of a request, and for each write.
const PATIENCE: Duration = Duration::from_secs(3);

pub struct Request {
    pub method: String,
    /// Decoded, as the query's values are.
    pub segments: Vec<String>,
    query: Vec<(String, String)>,
    pub token: Option<String>,
    /// Whether a page in a browser may have sent it, which can reach loopback too.
    pub may_be_of_a_page: bool,
}

pub struct Response {
    pub status: StatusCode,
    pub content_type: &'static str,
    pub body: String,
}

impl Request {
    pub fn read(mut stream: &TcpStream) -> io::Result<Option<Request>> {
        let (deadline, mut head, mut len) = (Instant::now() + PATIENCE, [0; MAX_HEAD_BYTES], 0);
        stream.set_write_timeout(Some(PATIENCE))?;
        loop {
            stream.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))?;
            let (more, mut headers) = (stream.read(&mut head[len..])?, [httparse::EMPTY_HEADER; 64]);
            len += more;
            let mut request = httparse::Request::new(&mut headers);
            match request.parse(&head[..len]) {
                Ok(httparse::Status::Complete(_)) => return Ok(Request::of(&request)),
                Ok(httparse::Status::Partial) if more > 0 => {}
                _ => return Ok(None),
            }
        }
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    fn of(request: &httparse::Request<'_, '_>) -> Option<Request> {
        let header = |name: &str| {
            let header = request.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            header.map(|header| String::from_utf8_lossy(header.value))
        };
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let (path, query) = request.path?.split_once('?').unwrap_or((request.path?, ""));
        let token = header("Authorization").and_then(|value| {
            value
                .split_once(' ')
                .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer"))
                .map(|it| it.1.trim().to_owned())
        });
        Some(Request {
            method: request.method?.to_owned(),
            segments: path.strip_prefix('/')?.split('/').map(decode).collect(),
            query: query
                .split('&')
                .filter_map(|pair| pair.split_once('='))
                .map(|it| (decode(it.0), decode(it.1)))
                .collect(),
            token,
            may_be_of_a_page: header("Origin").is_some() || header("Host").is_some_and(|host| !is_loopback(&host)),
        })
    }
}

fn is_loopback(authority: &str) -> bool {
    let host = authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(authority, |(host, _)| host);
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse().is_ok_and(|host: IpAddr| host.is_loopback())
}

impl Response {
    pub fn json(value: &Value) -> Response {
        Response { status: StatusCode::OK, content_type: "application/json", body: format!("{value}\n") }
    }

    pub fn error(status: StatusCode, cause: impl ToString) -> Response {
        Response { status, ..Response::json(&json!({ "error": cause.to_string() })) }
    }

    pub fn send(&self, mut stream: &TcpStream, has_body: bool) -> io::Result<()> {
        let length = format!("Content-Length: {}\r\n", self.body.len());
        stream.write_all((self.head(&length) + if has_body { &self.body } else { "" }).as_bytes())?;
        // To close with a body unread would reset the connection, and the client might lose the response.
        stream.shutdown(Shutdown::Write).and(stream.set_read_timeout(Some(Duration::from_millis(100))))?;
        stream.read(&mut [0; MAX_HEAD_BYTES]).map(drop)
    }

    /// `more` is whole lines.
    pub fn head(&self, more: &str) -> String {
        let Response { status, content_type, .. } = self;
        let challenge = if *status == StatusCode::UNAUTHORIZED { "WWW-Authenticate: Bearer\r\n" } else { "" };
        format!("HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nConnection: close\r\n{challenge}{more}\r\n")
    }
}
