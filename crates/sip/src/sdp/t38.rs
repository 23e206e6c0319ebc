//! The `m=image` line of T.38 over UDPTL (ITU-T T.38 annex D).

use std::net::SocketAddr;

use formats::{Attribute, Direction, T38Spec, TransportId, TransportSpec};

use super::medium::Medium;

const HIGHEST_VERSION: u32 = 3;
/// V.17's, in bit/s.
const FASTEST: u32 = 14_400;
const SLOWEST: u32 = 2400;
const OUR_MAX_BUFFER: u32 = 2000;
/// Some gateways take this for the size of one packet, and add their copies to it.
const OUR_MAX_DATAGRAM: u32 = 400;
/// For a peer that names none (T.38 annex H).
const USUAL_MAX_DATAGRAM: u32 = 150;
const REDUNDANCY: &str = "t38UDPRedundancy";

impl Medium {
    pub(super) fn is_live_t38(&self) -> bool {
        let words = [
            (&self.kind, "image"),
            (&self.protocol, "udptl"),
            (&self.first_format, "t38"),
        ];
        self.port != 0
            && words
                .iter()
                .all(|(word, wanted)| word.eq_ignore_ascii_case(wanted))
    }

    /// The attributes of a T.38 line of ours, and nothing for any other.
    pub(super) fn write_t38(&self, text: &mut String) {
        for Attribute { name, value } in self.other_attributes.iter().filter(|_| self.is_live_t38())
        {
            *text += &format!("a={name}:{}\r\n", value.as_deref().unwrap_or_default());
        }
    }

    fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let named = self
            .other_attributes
            .iter()
            .filter(|each| each.name.eq_ignore_ascii_case(name));
        named.filter_map(|each| Some(each.value.as_deref()?.trim()))
    }

    fn number(&self, name: &str) -> Option<u32> {
        self.values(name).find_map(|value| value.parse().ok())
    }

    fn t38_version(&self) -> u32 {
        self.number("T38FaxVersion")
            .unwrap_or(0)
            .min(HIGHEST_VERSION)
    }

    /// Some peers give it in hundreds.
    fn t38_rate(&self) -> u32 {
        let rate = self.number("T38MaxBitRate").filter(|rate| *rate > 0);
        let rate = rate.map(|rate| if rate < SLOWEST / 2 { rate * 100 } else { rate });
        rate.unwrap_or(FASTEST).clamp(SLOWEST, FASTEST)
    }

    /// A peer that can do parity can do redundancy too, and so can one that says nothing.
    fn takes_redundancy(&self) -> bool {
        let mut kinds = self.values("T38FaxUdpEC").peekable();
        kinds.peek().is_none() || kinds.any(|kind| !kind.eq_ignore_ascii_case("t38UDPNoEC"))
    }
}

/// Our line: the answer to `offered`, or else an offer. It names none of the optional features, such
/// as the removal of fill bits, which turns them off however the peer has written them.
pub(super) fn line(port: u16, offered: Option<&Medium>) -> Medium {
    // Gateways that know only version 0 often refuse a higher one instead of answering with theirs.
    let version = offered.map_or(0, Medium::t38_version);
    let has_redundancy = offered.is_none_or(Medium::takes_redundancy);
    let attributes = [
        ("T38FaxVersion", version.to_string()),
        (
            "T38MaxBitRate",
            offered.map_or(FASTEST, Medium::t38_rate).to_string(),
        ),
        ("T38FaxRateManagement", "transferredTCF".into()),
        ("T38FaxMaxBuffer", OUR_MAX_BUFFER.to_string()),
        ("T38FaxMaxDatagram", OUR_MAX_DATAGRAM.to_string()),
        (
            "T38FaxUdpEC",
            if has_redundancy {
                REDUNDANCY
            } else {
                "t38UDPNoEC"
            }
            .into(),
        ),
    ];
    let attribute = |(name, value): (&str, String)| Attribute {
        name: name.into(),
        value: Some(value),
    };
    Medium {
        kind: "image".into(),
        port,
        protocol: offered.map_or("udptl", |line| &line.protocol).into(),
        first_format: "t38".into(),
        direction: offered
            .map(|line| line.direction.mirrored())
            .unwrap_or_default(),
        mid: offered.and_then(|line| line.mid.clone()),
        other_attributes: attributes.map(attribute).into(),
        ..Medium::default()
    }
}

/// What the two lines agree on, whichever was the offer.
pub(super) fn agree(ours: &Medium, theirs: &Medium) -> Result<(T38Spec, TransportSpec), String> {
    let address = theirs
        .address
        .ok_or("image: the c= line gives no IP address")?;
    let max_datagram = theirs
        .number("T38FaxMaxDatagram")
        .filter(|bytes| *bytes > 0);
    let max_datagram = max_datagram.unwrap_or(USUAL_MAX_DATAGRAM) as usize;
    if max_datagram < udptl::SMALLEST_DATAGRAM {
        return Err(format!(
            "image: a T38FaxMaxDatagram of {max_datagram} is too small"
        ));
    }
    let (id, is_held) = (TransportId(ours.port), address.is_unspecified());
    let spec = T38Spec {
        transport: id,
        direction: Direction {
            we_send: !is_held && ours.direction.sends() && theirs.direction.receives(),
            peer_sends: !is_held && theirs.direction.sends() && ours.direction.receives(),
        },
        version: ours.t38_version().min(theirs.t38_version()) as u8,
        max_rate: ours.t38_rate().min(theirs.t38_rate()) as u16,
        max_datagram,
        has_redundancy: theirs.takes_redundancy(),
    };
    let transport = TransportSpec {
        id,
        rtp: SocketAddr::new(address, theirs.port),
        rtcp: None,
        srtp: None,
    };
    Ok((spec, transport))
}
