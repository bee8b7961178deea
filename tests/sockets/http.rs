//! HTTP by hand, so that a test says each byte.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use crate::peers::PATIENCE;

/// `start` is a method and a path, and `headers` are whole lines. Returns the status and the body.
pub fn request(server: SocketAddr, start: &str, headers: &str, body: &str) -> (u16, String) {
    let (mut stream, mut response) = (TcpStream::connect(server).unwrap(), Vec::new());
    stream.set_read_timeout(PATIENCE).unwrap();
    let host = if headers.contains("Host:") { String::new() } else { format!("Host: {server}\r\n") };
    let request = format!("{start} HTTP/1.1\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();
    let head = read_head(&mut stream, &mut response);
    let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok());
    let mut body = String::new();
    stream.take(length.unwrap()).read_to_string(&mut body).unwrap();
    (head[9..12].parse().unwrap(), body)
}

/// Empty if the stream has ended.
pub fn read_head(stream: &mut impl Read, bytes: &mut Vec<u8>) -> String {
    while !bytes.ends_with(b"\r\n\r\n") && stream.take(1).read_to_end(bytes).is_ok_and(|len| len == 1) {}
    String::from_utf8(std::mem::take(bytes)).unwrap()
}

/// The value of the sample `name`, which has its labels and not its prefix.
pub fn metric(server: SocketAddr, name: &str) -> f64 {
    let page = request(server, "GET /metrics", "", "").1;
    page.lines().find_map(|line| line.strip_prefix(&format!("talkburst_{name} "))?.parse().ok()).unwrap_or(0.0)
}
