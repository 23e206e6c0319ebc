//! Where media may be sent. An offer could otherwise aim our packets at anyone, ourselves included.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};

use settings::Settings;

/// The addresses of one call's media on our side.
#[derive(Clone, Copy)]
pub(super) struct MediaAddresses {
    /// The SIP peer.
    pub(super) peer: IpAddr,
    pub(super) bound: IpAddr,
    pub(super) public: IpAddr,
}

impl MediaAddresses {
    pub(super) fn towards(peer: IpAddr, called: IpAddr, settings: &Settings) -> Self {
        let (bound, public) = settings.media_addresses(peer, called);
        Self {
            peer,
            bound,
            public,
        }
    }

    pub(super) fn check(self, to: SocketAddr, settings: &Settings) -> Result<(), String> {
        let host = to.ip().to_canonical();
        // The admin and TLS ports are TCP: no media reaches them, and a phone may use their numbers.
        let is_our_port = settings.rtp.ports.contains(to.port())
            || settings.sip.listens().any(|sip| sip.port() == to.port());
        let fault = if host.is_multicast() || host == Ipv4Addr::BROADCAST || host.is_unspecified() {
            "is not the address of one host"
        } else if host.is_loopback() && !self.peer.is_loopback() {
            "is a loopback address, and the peer's is not"
        } else if !settings.rtp.allow.contains(host) {
            "is outside rtp.allow"
        } else if to.is_ipv4() != self.bound.is_ipv4() {
            "is not of the address family of rtp.address"
        } else if is_our_port && self.is_ours(host, settings) {
            "is one of the server's own ports"
        } else {
            return Ok(());
        };
        Err(format!("the media address {to} {fault}"))
    }

    fn is_ours(self, host: IpAddr, settings: &Settings) -> bool {
        let sip = settings.sip.listens().map(|each| each.ip());
        let ours: Vec<_> = sip
            .chain(settings.rtp.address)
            .chain([self.bound, self.public])
            .collect();
        // Only an address of this machine can be bound.
        ours.contains(&host)
            || (ours.iter().any(IpAddr::is_unspecified) && UdpSocket::bind((host, 0)).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(peer: &str, to: &str, settings: &Settings) -> String {
        let addresses =
            MediaAddresses::towards(peer.parse().unwrap(), settings.sip.listen.ip(), settings);
        let verdict = addresses.check(to.parse().unwrap(), settings);
        verdict.err().unwrap_or_default()
    }

    #[test]
    fn media_goes_to_no_group_no_own_port_and_no_loopback_of_a_remote_peer() {
        let settings = Settings::default();
        for (peer, to, cause) in [
            ("127.0.0.1", "224.0.1.75:4000", "one host"),
            ("127.0.0.1", "255.255.255.255:4000", "one host"),
            ("127.0.0.1", "127.0.0.1:20002", "own ports"),
            ("127.0.0.1", "127.0.0.1:5060", "own ports"),
            ("127.0.0.1", "[::1]:4000", "address family"),
            ("192.0.2.1", "127.0.0.1:4000", "loopback"),
            ("192.0.2.1", "[::ffff:127.0.0.1]:4000", "loopback"),
        ] {
            assert!(refusal(peer, to, &settings).contains(cause), "{to}");
        }
        for to in ["127.0.0.1:4000", "127.0.0.2:20002", "192.0.2.7:5060"] {
            assert_eq!(refusal("127.0.0.1", to, &settings), "");
        }
    }

    #[test]
    fn a_phone_on_our_host_may_use_the_number_of_the_admin_port() {
        let settings = Settings::default();
        let to = settings.admin.listen.to_string();
        assert_eq!(refusal("127.0.0.1", &to, &settings), "");
    }

    #[test]
    fn media_stays_inside_rtp_allow() {
        let mut settings = Settings::default();
        settings.rtp.allow = "192.0.2.0/28".parse().unwrap();
        assert_eq!(refusal("192.0.2.1", "192.0.2.7:4000", &settings), "");
        assert!(refusal("192.0.2.1", "192.0.2.77:4000", &settings).contains("rtp.allow"));
    }
}
