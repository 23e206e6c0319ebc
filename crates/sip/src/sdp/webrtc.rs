//! ICE-lite (RFC 8839), DTLS-SRTP (RFC 5763) and BUNDLE (RFC 9143) in offers and answers.

use std::fmt::{self, Write};
use std::net::{IpAddr, Ipv4Addr};

use formats::{
    Attribute, DtlsRole, Feedback, Fingerprint, IceCredentials, MediaKind, TransportId, WebRtcSpec,
};

use super::medium::Medium;
use crate::random;

const PROTOCOL: &str = "UDP/TLS/RTP/SAVPF";
const HASHES: [&str; 3] = ["sha-256", "sha-384", "sha-512"];
/// Of a host candidate for the first component (RFC 8445 §5.1.2.1).
const PRIORITY: u32 = 2_130_706_431;
/// Stands in for the port of a line that is `bundle-only`.
const DISCARD_PORT: u16 = 9;

/// The transport of one `m=` line.
#[derive(Clone, Debug)]
pub(super) struct WebRtcLine {
    ice: IceCredentials,
    fingerprints: Vec<Fingerprint>,
    /// Its author's role. `None` is `actpass`.
    role: Option<DtlsRole>,
    /// Lines with the same text here share a transport.
    bundle: Option<String>,
    /// Our one candidate's. The peer's are not read: its checks show where it is.
    address: Option<IpAddr>,
}

/// The WebRTC side of one call's offers and answers.
pub(super) struct WebRtc {
    fingerprint: Fingerprint,
    /// By the latest exchange.
    pub(super) agreed: Vec<WebRtcSpec>,
}

/// Finds the peer's lines that are WebRTC's. `shared` are the attributes before the first.
pub(super) fn read(lines: &mut [Medium], shared: &[Attribute]) {
    let is_lite = shared.iter().any(|each| each.name == "ice-lite");
    if is_lite || !lines.iter().any(may_be_webrtc) {
        return;
    }
    for index in 0..lines.len() {
        let has_mid = |line: &Medium, mid| line.mid.as_deref() == Some(mid);
        let mut groups = values(shared, "group").filter_map(|group| group.strip_prefix("BUNDLE "));
        let group = groups.find(|group| group.split(' ').any(|mid| has_mid(&lines[index], mid)));
        // The group's first line speaks for the transport of all (RFC 9143 §7.1.3).
        let tag = group.and_then(|group| group.split(' ').next());
        let tagged = tag.and_then(|tag| lines.iter().find(|line| has_mid(line, tag)));
        let of = |line| read_line(line, shared, tag);
        let webrtc = tagged.and_then(of).or_else(|| of(&lines[index]));
        let line = &mut lines[index];
        if webrtc.is_none() || !may_be_webrtc(line) {
            continue;
        }
        let is_bundle_only = line
            .other_attributes
            .iter()
            .any(|each| each.name == "bundle-only");
        if line.port == 0 && is_bundle_only && group.is_some() {
            line.port = DISCARD_PORT;
        }
        (line.webrtc, line.rtcp_mux, line.rtcp) = (webrtc, true, None);
        line.address = Some(Ipv4Addr::UNSPECIFIED.into());
        line.crypto.clear();
        let takes = |wanted| {
            let mut kinds =
                values(&line.other_attributes, "rtcp-fb").filter_map(|each| each.split_once(' '));
            kinds.any(|(_, kind)| kind == wanted)
        };
        line.feedback = Feedback {
            nack: takes("nack"),
            remb: takes("goog-remb"),
        };
    }
}

/// Older peers name DTLS-SRTP by the profiles of plain SRTP (RFC 8829 §5.1.2).
fn may_be_webrtc(line: &Medium) -> bool {
    line.has_dtls_profile() || line.has_secure_profile() && line.crypto.is_empty()
}

fn values<'a>(attributes: &'a [Attribute], name: &'a str) -> impl Iterator<Item = &'a str> {
    let named = attributes.iter().filter(move |each| each.name == name);
    named
        .filter_map(|each| each.value.as_deref())
        .map(str::trim)
}

fn read_line(line: &Medium, shared: &[Attribute], bundle: Option<&str>) -> Option<WebRtcLine> {
    let all = |name| {
        let is_own = values(&line.other_attributes, name).next().is_some();
        values(
            if is_own {
                &line.other_attributes
            } else {
                shared
            },
            name,
        )
    };
    let fingerprints: Vec<_> = all("fingerprint").filter_map(read_fingerprint).collect();
    if fingerprints.is_empty() || !line.rtcp_mux {
        return None;
    }
    Some(WebRtcLine {
        ice: IceCredentials {
            ufrag: all("ice-ufrag").next()?.to_owned(),
            password: all("ice-pwd").next()?.to_owned(),
        },
        fingerprints,
        role: match all("setup").next().unwrap_or("active") {
            "active" => Some(DtlsRole::Client),
            "passive" => Some(DtlsRole::Server),
            "actpass" => None,
            _ => return None,
        },
        bundle: bundle.map(str::to_owned),
        address: None,
    })
}

fn read_fingerprint(text: &str) -> Option<Fingerprint> {
    let (hash, digest) = text.split_once(' ')?;
    let hash = HASHES
        .into_iter()
        .find(|each| each.eq_ignore_ascii_case(hash))?;
    let bytes = digest
        .split(':')
        .map(|pair| u8::from_str_radix(pair, 16).ok());
    Some(Fingerprint {
        hash: hash.to_owned(),
        digest: bytes.collect::<Option<_>>()?,
    })
}

pub(super) fn are_bundled(one: &Medium, other: &Medium) -> bool {
    bundle_of(one).is_some() && bundle_of(one) == bundle_of(other)
}

fn bundle_of(line: &Medium) -> Option<&str> {
    line.webrtc.as_ref()?.bundle.as_deref()
}

fn opposite(role: DtlsRole) -> DtlsRole {
    match role {
        DtlsRole::Client => DtlsRole::Server,
        DtlsRole::Server => DtlsRole::Client,
    }
}

impl WebRtc {
    pub(super) fn new(fingerprint: Fingerprint) -> Self {
        let agreed = Vec::new();
        Self {
            fingerprint,
            agreed,
        }
    }

    /// Gives the lines of our answer their transports.
    pub(super) fn answer(&self, lines: &mut [Medium], offer: &[Medium], address: IpAddr) {
        for index in 0..lines.len() {
            let port = lines[index].port;
            let Some(theirs) = offer[index].webrtc.as_ref().filter(|_| port != 0) else {
                continue;
            };
            let before = self.agreed.iter().find(|each| each.transport.0 == port);
            // New credentials in an offer restart ICE, and call for new ones of ours.
            let ice = before.filter(|before| before.theirs == theirs.ice);
            let role = before.filter(|before| before.fingerprints == theirs.fingerprints);
            let role = theirs.role.map(opposite).or(role.map(|before| before.role));
            lines[index].webrtc = Some(shared(lines, port).unwrap_or_else(|| WebRtcLine {
                ice: ice.map_or_else(new_credentials, |before| before.ours.clone()),
                fingerprints: vec![self.fingerprint.clone()],
                role: role.or(Some(DtlsRole::Client)),
                bundle: theirs.bundle.clone(),
                address: Some(address),
            }));
        }
    }

    /// Gives the lines of our offer their transports. The answerer picks the DTLS roles.
    pub(super) fn offer(&self, lines: &mut [Medium], address: IpAddr) {
        for index in 0..lines.len() {
            let port = lines[index].port;
            if port == 0 {
                continue;
            }
            let is_free = |mid: &String| lines.iter().all(|line| line.mid.as_ref() != Some(mid));
            let new_mid = (0..=lines.len())
                .map(|number| number.to_string())
                .find(is_free);
            let ice = shared(lines, port).map_or_else(new_credentials, |line| line.ice);
            let line = &mut lines[index];
            if line.webrtc.is_none() {
                line.protocol = PROTOCOL.to_owned();
                line.crypto.clear();
            }
            let is_video = line.is_of(MediaKind::Video);
            line.feedback = Feedback {
                nack: is_video,
                remb: is_video,
            };
            line.mid = line.mid.take().or(new_mid);
            line.webrtc = Some(WebRtcLine {
                ice,
                fingerprints: vec![self.fingerprint.clone()],
                role: None,
                bundle: Some(port.to_string()),
                address: Some(address),
            });
        }
    }
}

/// The transport that some line has on this port already.
fn shared(lines: &[Medium], port: u16) -> Option<WebRtcLine> {
    let mut on_port = lines.iter().filter(|line| line.port == port);
    on_port.find_map(|line| line.webrtc.clone())
}

fn new_credentials() -> IceCredentials {
    IceCredentials {
        ufrag: format!("{:08x}", u32::from_le_bytes(random::bytes())),
        password: format!("{:032x}", u128::from_le_bytes(random::bytes())),
    }
}

/// `None` where neither line is WebRTC's.
pub(super) fn agree(ours: &Medium, theirs: &Medium) -> Result<Option<WebRtcSpec>, &'static str> {
    let (our, their) = match (&ours.webrtc, &theirs.webrtc) {
        (None, None) => return Ok(None),
        (Some(our), Some(their)) => (our, their),
        _ => return Err("WebRTC needs full ICE, a DTLS fingerprint and rtcp-mux on both sides"),
    };
    let role = our.role.or(their.role.map(opposite));
    Ok(Some(WebRtcSpec {
        transport: TransportId(ours.port),
        ours: our.ice.clone(),
        theirs: their.ice.clone(),
        role: role.ok_or("an answer needs a=setup:active or a=setup:passive")?,
        fingerprints: their.fingerprints.clone(),
    }))
}

/// The attributes that stand before our first `m=`.
pub(super) fn write_shared(lines: &[Medium], text: &mut String) {
    if lines.iter().any(|line| line.webrtc.is_some()) {
        text.push_str("a=ice-lite\r\n");
    }
    for (index, first) in lines.iter().enumerate() {
        let is_member = |line: &&Medium| are_bundled(line, first);
        if is_member(&first) && !lines[..index].iter().any(|line| is_member(&line)) {
            let mids = lines
                .iter()
                .filter(is_member)
                .filter_map(|line| line.mid.as_deref());
            text.extend([
                "a=group:BUNDLE ",
                &mids.collect::<Vec<_>>().join(" "),
                "\r\n",
            ]);
        }
    }
}

impl WebRtcLine {
    pub(super) fn write(&self, line: &Medium, text: &mut String) -> fmt::Result {
        let IceCredentials { ufrag, password } = &self.ice;
        write!(text, "a=ice-ufrag:{ufrag}\r\na=ice-pwd:{password}\r\n")?;
        for Fingerprint { hash, digest } in &self.fingerprints {
            let pairs: Vec<_> = digest.iter().map(|byte| format!("{byte:02X}")).collect();
            write!(text, "a=fingerprint:{hash} {}\r\n", pairs.join(":"))?;
        }
        let setup = match self.role {
            Some(DtlsRole::Client) => "active",
            Some(DtlsRole::Server) => "passive",
            None => "actpass",
        };
        write!(text, "a=setup:{setup}\r\n")?;
        if let Some(address) = self.address {
            let port = line.port;
            write!(
                text,
                "a=candidate:1 1 udp {PRIORITY} {address} {port} typ host\r\n"
            )?;
            text.push_str("a=end-of-candidates\r\n");
        }
        for (is_taken, kind) in [
            (line.feedback.nack, "nack"),
            (line.feedback.remb, "goog-remb"),
        ] {
            for format in line.formats.iter().filter(|_| is_taken) {
                write!(text, "a=rtcp-fb:{} {kind}\r\n", format.number)?;
            }
        }
        // One stream for audio and video, which a browser then plays in step.
        if line.direction.sends() {
            write!(text, "a=msid:call {}\r\n", line.kind)?;
        }
        Ok(())
    }
}
