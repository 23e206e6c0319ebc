//! Sets up one resource of a server: its SDP, its control channel and its audio (RFC 6787 §4).

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use tokio::net::{TcpStream, UdpSocket, lookup_host};
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::audio::{Audio, law_of};
use crate::invitation::Invitation;
use crate::message::Channel;
use crate::{Result, Server};

#[derive(Clone, Copy)]
pub(crate) enum Resource {
    Synthesizer,
    Recognizer,
}

pub(crate) struct Session {
    pub(crate) channel: Channel,
    pub(crate) audio: Audio,
    /// Dropping it hangs up.
    _dialog: oneshot::Receiver<()>,
}

/// One `m=` section of the answer.
struct Medium<'a> {
    address: SocketAddr,
    formats: Vec<&'a str>,
    lines: &'a str,
}

impl Session {
    pub(crate) async fn open(server: Server<'_>, resource: Resource) -> Result<Self> {
        let opening = timeout(server.patience, Self::set_up(server, resource));
        (opening.await.map_err(|_| server.silent())?)
            .map_err(|cause| format!("{}: {cause}", server.uri))
    }

    async fn set_up(server: Server<'_>, resource: Resource) -> Result<Self> {
        let (signalling, media) = sockets(server.uri)
            .await
            .map_err(|error| error.to_string())?;
        let address = |socket: &UdpSocket| socket.local_addr().map_err(|error| error.to_string());
        let (local, offer) = (address(&signalling)?, offer(resource, address(&media)?));
        let ((answer, answered), (owner, _dialog)) = (oneshot::channel(), oneshot::channel());
        tokio::spawn(
            Invitation::new(signalling, local, server.uri, server.patience)
                .run(offer, answer, owner),
        );
        let sdp = answered.await.map_err(|error| error.to_string())??;

        let control = medium(&sdp, "application").ok_or("it has no such resource")?;
        let identifier =
            attribute(control.lines, "a=channel:").ok_or("its SDP names no channel")?;
        let audio = medium(&sdp, "audio").ok_or("it declined the audio")?;
        let law = audio
            .formats
            .iter()
            .find_map(|format| law_of(format.parse().ok()?));
        let tcp = TcpStream::connect(control.address).await;
        let tcp = tcp.map_err(|error| format!("cannot connect to {}: {error}", control.address))?;
        Ok(Self {
            channel: Channel::new(tcp, identifier.to_owned(), server.patience),
            audio: Audio::new(media, audio.address, law.ok_or("it takes no G.711")?),
            _dialog,
        })
    }
}

/// For SIP and for RTP, both on the address that faces the server.
async fn sockets(uri: &str) -> io::Result<(UdpSocket, UdpSocket)> {
    let host = uri
        .trim_start_matches("sip:")
        .rsplit('@')
        .next()
        .unwrap_or_default();
    let host = host.split(';').next().unwrap_or_default();
    let has_port = host.rsplit(']').next().is_some_and(|end| end.contains(':'));
    let mut addresses =
        lookup_host(format!("{host}{}", if has_port { "" } else { ":5060" })).await?;
    let server = addresses.next().ok_or(io::ErrorKind::NotFound)?;
    let any: IpAddr = if server.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        Ipv6Addr::UNSPECIFIED.into()
    };
    let signalling = UdpSocket::bind((any, 0)).await?;
    signalling.connect(server).await?;
    // RTP takes an even port (RFC 3550 §11), which the system gives every other time or so.
    let mut odd = Vec::new();
    loop {
        let media = UdpSocket::bind((signalling.local_addr()?.ip(), 0)).await?;
        if media.local_addr()?.port().is_multiple_of(2) || odd.len() == 16 {
            return Ok((signalling, media));
        }
        odd.push(media);
    }
}

fn offer(resource: Resource, media: SocketAddr) -> String {
    let (name, direction) = match resource {
        Resource::Synthesizer => ("speechsynth", "recvonly"),
        Resource::Recognizer => ("speechrecog", "sendonly"),
    };
    let host = format!(
        "IN IP{} {}",
        if media.is_ipv4() { 4 } else { 6 },
        media.ip()
    );
    let port = media.port();
    format!(
        "v=0\r\no=media-server {port} 1 {host}\r\ns=-\r\nc={host}\r\nt=0 0\r\n\
         m=application 9 TCP/MRCPv2 1\r\na=setup:active\r\na=connection:new\r\na=resource:{name}\r\na=cmid:1\r\n\
         m=audio {port} RTP/AVP 0 8\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:8 PCMA/8000\r\na={direction}\r\n\
         a=ptime:20\r\na=mid:1\r\n"
    )
}

/// `None` if it is missing or declined.
fn medium<'a>(sdp: &'a str, kind: &str) -> Option<Medium<'a>> {
    let mut sections = sdp.split("\nm=");
    let (session, lines) = (
        sections.next()?,
        sections.find(|section| section.starts_with(kind))?,
    );
    let fields: Vec<&str> = lines.lines().next()?.split_whitespace().collect();
    let connection = attribute(lines, "c=").or(attribute(session, "c="))?;
    let host = connection.split_whitespace().nth(2)?.parse().ok()?;
    Some(Medium {
        address: SocketAddr::new(host, fields.get(1)?.parse().ok().filter(|port| *port != 0)?),
        formats: fields.get(3..)?.to_vec(),
        lines,
    })
}

fn attribute<'a>(lines: &'a str, start: &str) -> Option<&'a str> {
    lines
        .lines()
        .find_map(|line| line.strip_prefix(start))
        .map(str::trim)
}
