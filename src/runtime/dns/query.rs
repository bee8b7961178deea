//! One question to the name servers: over UDP, and over TCP if the answer is cut short.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, RCODE, TYPE};

const TIMEOUT: Duration = Duration::from_secs(1);
const ROUNDS: usize = 2;

pub struct Asker<'a> {
    pub servers: Vec<SocketAddr>,
    /// The least of all the answers so far, in seconds.
    pub ttl: u32,
    pub is_stopping: &'a dyn Fn() -> bool,
}

impl Asker<'_> {
    /// The records of `kind` that `name` has, after any aliases. Some servers refuse to say that there is no NAPTR.
    pub fn ask(&mut self, name: &str, kind: TYPE) -> io::Result<Vec<RData<'static>>> {
        let mut query = Packet::new_query(getrandom::u32()? as u16);
        query.set_flags(PacketFlag::RECURSION_DESIRED);
        query.questions.push(Question::new(Name::new_unchecked(name), kind.into(), CLASS::IN.into(), false));
        let mut outcome = Err(io::Error::other("there is no name server"));
        for &server in
            self.servers.iter().cycle().take(ROUNDS * self.servers.len()).take_while(|_| !(self.is_stopping)())
        {
            let reply = exchange(server, &query).map_err(|error| io::Error::other(format!("{server}: {error}")));
            match reply.as_deref().map(Packet::parse) {
                Ok(Ok(reply)) if matches!(reply.rcode(), RCODE::NoError | RCODE::NameError) => {
                    self.ttl = reply.answers.iter().map(|record| record.ttl).fold(self.ttl, u32::min);
                    let records = reply.answers.into_iter().map(|record| record.rdata.into_owned());
                    return Ok(records.filter(|record| record.type_code() == kind).collect());
                }
                Ok(Ok(reply)) if kind == TYPE::NAPTR && reply.rcode() != RCODE::ServerFailure => {
                    outcome = Ok(Vec::new())
                }
                Ok(_) => outcome = Err(io::Error::other(format!("{server} has failed, or refuses to answer"))),
                Err(error) => outcome = Err(io::Error::other(error.to_string())),
            }
        }
        outcome
    }
}

/// The kernel picks the source port at random, and drops what comes from elsewhere.
fn exchange(server: SocketAddr, query: &Packet<'_>) -> io::Result<Vec<u8>> {
    let any = if server.is_ipv6() { IpAddr::from(Ipv6Addr::UNSPECIFIED) } else { Ipv4Addr::UNSPECIFIED.into() };
    let (socket, bytes) = (UdpSocket::bind((any, 0))?, query.build_bytes_vec().map_err(io::Error::other)?);
    socket.connect(server).and_then(|()| socket.send(&bytes))?;
    let (deadline, mut buffer) = (Instant::now() + TIMEOUT, vec![0; 4096]);
    loop {
        socket.set_read_timeout(Some(time_left(deadline)?))?;
        let len = socket.recv(&mut buffer).map_err(as_timeout)?;
        let reply = &buffer[..len];
        // A reply that is cut short may not parse, so its header is read by itself.
        if reply.get(..2) == bytes.get(..2)
            && simple_dns::header_buffer::has_flags(reply, PacketFlag::TRUNCATION).unwrap_or(false)
        {
            return over_tcp(server, &bytes)
                .and_then(|reply| answers(&reply, query).then_some(reply).ok_or(ErrorKind::InvalidData.into()));
        }
        if answers(reply, query) {
            return Ok(reply.to_vec());
        }
    }
}

fn over_tcp(server: SocketAddr, query: &[u8]) -> io::Result<Vec<u8>> {
    let (mut stream, deadline, mut framed) =
        (TcpStream::connect_timeout(&server, TIMEOUT)?, Instant::now() + TIMEOUT, Vec::new());
    stream.write_all(&[&(query.len() as u16).to_be_bytes(), query].concat())?;
    let mut buffer = [0; 4096];
    while framed.split_first_chunk().is_none_or(|(len, reply)| reply.len() < u16::from_be_bytes(*len).into()) {
        stream.set_read_timeout(Some(time_left(deadline)?))?;
        match stream.read(&mut buffer).map_err(as_timeout)? {
            0 => return Err(ErrorKind::UnexpectedEof.into()),
            len => framed.extend(&buffer[..len]),
        }
    }
    Ok(framed.split_off(2))
}

fn answers(reply: &[u8], query: &Packet<'_>) -> bool {
    let asked = |packet: &Packet<'_>| {
        packet.questions.first().map(|question| (question.qname.to_string().to_lowercase(), question.qtype))
    };
    Packet::parse(reply).is_ok_and(|reply| {
        reply.id() == query.id() && reply.has_flags(PacketFlag::RESPONSE) && asked(&reply) == asked(query)
    })
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero()).ok_or(ErrorKind::TimedOut.into())
}

fn as_timeout(error: io::Error) -> io::Error {
    if error.kind() == ErrorKind::WouldBlock { ErrorKind::TimedOut.into() } else { error }
}
