//! The rules of reading, and that the shipped file and the manual tell the truth.

use std::net::IpAddr;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const SHIPPED: &str = include_str!("../../../conf/media_server.toml");
const MANUAL: &str = include_str!("../../../docs/configuration.md");

fn read_all(toml: &str, variables: &[(&str, &str)]) -> Result<(Settings, Vec<Entry>), Error> {
    let variables = variables
        .iter()
        .map(|&(name, value)| (name.into(), value.into()));
    let mut given = source::toml(toml, "a.toml")?;
    given.extend(source::environment(Some(variables.collect()))?);
    read::checked(Keys::new(given))
}

fn settings(toml: &str) -> Settings {
    read_all(toml, &[]).unwrap().0
}

fn mistake(toml: &str) -> String {
    read_all(toml, &[]).unwrap_err().to_string()
}

fn defaults() -> Vec<Entry> {
    read_all("", &[]).unwrap().1
}

fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

#[test]
fn the_shipped_file_holds_the_defaults() {
    assert_eq!(settings(SHIPPED), Settings::default());
}

#[test]
fn the_shipped_file_lists_every_key_under_a_comment_with_valid_examples() {
    let is_example =
        |line: &str| line.starts_with('#') && !line.starts_with("# ") && line.len() > 1;
    let lines: Vec<_> = (SHIPPED.lines())
        .map(|line| if is_example(line) { &line[1..] } else { line })
        .collect();
    for entry in read_all(&lines.join("\n"), &[]).unwrap().1 {
        assert!(entry.origin.is_some(), "{} is not in the file", entry.key);
    }
    for pair in lines.windows(2) {
        let is_key = pair[1].starts_with(char::is_alphabetic);
        assert!(
            !is_key || pair[0].starts_with("# "),
            "no comment on {}",
            pair[1]
        );
    }
}

#[test]
fn the_manual_has_one_row_for_each_key_with_its_default() {
    let rows: Vec<Vec<_>> = (MANUAL.lines())
        .filter(|line| line.starts_with("| `"))
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>())
        .filter(|cells| cells[1].contains('.'))
        .collect();
    let documented: Vec<_> = (rows.iter())
        .map(|cells| {
            let default = cells[2]
                .strip_prefix('`')
                .and_then(|cell| cell.strip_suffix('`'));
            (cells[1].trim_matches('`'), default.unwrap_or("").to_owned())
        })
        .collect();
    let real: Vec<_> = defaults()
        .into_iter()
        .map(|entry| (entry.key, entry.value))
        .collect();
    assert_eq!(documented, real);
}

#[test]
fn variables_override_the_file_and_hold_lists() {
    let variables = [
        ("MEDIA_SERVER__SIP__LISTEN", "[::1]:5070"),
        (
            "MEDIA_SERVER__SIP__ALLOW_SERVICES",
            "192.0.2.0/24, 2001:db8::1",
        ),
        ("MEDIA_SERVER__ADMIN__TOKEN", "007"),
        ("MEDIA_SERVER__LOG__FILE", ""),
        ("MEDIA_SERVER_SERVICE_HOST", "set by Kubernetes"),
    ];
    let toml = "sip.listen = '127.0.0.1:1'\nlog.file = 'a.log'\nlimits.connections = 3";
    let (settings, entries) = read_all(toml, &variables).unwrap();
    assert_eq!(settings.sip.listen.to_string(), "[::1]:5070");
    assert!(settings.sip.allow_services.contains(ip("2001:db8::1")));
    assert_eq!(settings.admin.token, Some(Token("007".into())));
    assert_eq!(
        (settings.connection_limit(), &settings.log.file),
        (3, &None)
    );
    assert!(!format!("{settings:?}{entries:?}").contains("007"));
}

#[test]
fn each_mistake_is_named() {
    for (toml, wanted) in [
        (
            "[sip]\nlisen = 'x'",
            "a.toml: unknown key sip.lisen; did you mean sip.listen?",
        ),
        ("ports = '2-3'", "did you mean rtp.ports?"),
        ("\n\n[sip\n", "a.toml: line 3, column 5: "),
        (
            "rtp.ports = '9-1'",
            "rtp.ports: \"9-1\" ends before it starts",
        ),
        ("rtp.ports = '3-4'", "rtp.ports: \"3-4\" holds no even port"),
        (
            "rtp.timeout = 60",
            "rtp.timeout: \"60\" is not a time with a unit",
        ),
        (
            "rtp.timeout = '5M'",
            "rtp.timeout: \"5M\" is not between 0s and 24h",
        ),
        (
            "rtp.latch = 'yes'",
            "rtp.latch: \"yes\" is not one of same-host, any, off, receive",
        ),
        ("rtp.codecs = ['H264']", "rtp.codecs: names no audio codec"),
        (
            "rtp.public_address = '0.0.0.0'",
            "rtp.public_address: must be",
        ),
        (
            "admin.listen = ['127.0.0.1:1']",
            "admin.listen: expected one value",
        ),
        ("sip.allow = ['10.0.0.0/33']", "sip.allow: \"10.0.0.0/33\""),
        (
            "sip.tls_listen = '127.0.0.1:5061'",
            "sip.tls_key: TLS needs all",
        ),
        ("http.allow = ['10.0.0.256']", "http.allow: \"10.0.0.256\""),
        ("http.allow = ['http://a.example']", "leave out any scheme"),
        ("media.public = '../etc'", "media.public: must be"),
        ("media.mounts = ['prompts']", "media.mounts: \"prompts\""),
        ("limits.nesting = -1", "limits.nesting: \"-1\""),
        ("limits.free_disk = '99999999999TiB'", "limits.free_disk: "),
        ("admin.listen = '0.0.0.0:8060'", "admin.token: is required"),
    ] {
        let message = mistake(toml);
        assert!(message.contains(wanted), "{toml}: {message}");
    }
    let error = read_all("", &[("MEDIA_SERVER__RTP__PORT", "1")]).unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("MEDIA_SERVER__RTP__PORT: unknown key")
    );
}

#[test]
fn all_mistakes_are_told_at_once_and_none_quotes_the_token() {
    assert_eq!(
        mistake("rtp.ports = 1\nlog.level = 'loud'\nx = 1")
            .lines()
            .count(),
        3
    );
    for toml in ["admin.token = hunter2", "admin.token = 'hunter2 x'"] {
        assert!(!mistake(toml).contains("hunter2"));
    }
}

#[test]
fn values_become_types() {
    let settings = settings(
        "rtp = { timeout = '0s', codecs = ['pcma', 'H.264'], ports = '101-200' }
         limits = { message_size = '128 KiB', free_disk = '2GB', record_time = '1h 30m' }
         msml.dialect = 'Radisys'
         media.mounts = ['/opt/a=/srv/a,b']",
    );
    let codecs = &settings.rtp.codecs;
    assert!(codecs.allows("PCMA") && codecs.allows("H264"));
    assert!(!codecs.allows("PCMU") && !codecs.allows("H263-1998"));
    assert_eq!(
        (settings.rtp.timeout, settings.connection_limit()),
        (None, 49)
    );
    assert_eq!(settings.limits.message_size, Size(131_072));
    assert_eq!(settings.limits.free_disk, Size(2_000_000_000));
    assert_eq!(settings.limits.record_time, Duration::from_secs(5400));
    assert_eq!(settings.msml.dialect, Some(Dialect::Radisys));
    assert_eq!(settings.media.mounts[0].folder, Path::new("/srv/a,b"));
}

#[test]
fn networks_see_through_mapped_addresses_on_both_sides() {
    let networks: Networks = "192.0.2.7/24, ::ffff:198.51.100.0/120".parse().unwrap();
    for inside in ["192.0.2.1", "::ffff:192.0.2.1", "198.51.100.9"] {
        assert!(networks.contains(ip(inside)), "{inside}");
    }
    for outside in ["192.0.3.1", "::192.0.2.1", "198.51.101.9"] {
        assert!(!networks.contains(ip(outside)), "{outside}");
    }
}

#[test]
fn a_web_server_is_listed_by_its_name_its_domain_or_its_network() {
    let hosts = settings("http.allow = ['Prompts.Example.', '*.cdn.example', '192.0.2.0/24']")
        .http
        .allow;
    assert_eq!(hosts.names, ["prompts.example", "*.cdn.example"]);
    assert!(hosts.networks.contains(ip("192.0.2.1")));
}

#[test]
fn public_addresses_follow_from_the_other_keys() {
    let (peer, called) = (ip("192.0.2.77"), "192.0.2.9:5060".parse().unwrap());
    let behind_nat = "sip.public_address = 'ms.example:5080'\nrtp.public_address = '192.0.2.3'";
    for (toml, wanted) in [
        (
            "sip.listen = '[::]:5060'",
            "192.0.2.9:5060 192.0.2.9 192.0.2.9",
        ),
        (
            "sip.public_address = '192.0.2.1'",
            "192.0.2.1:5060 0.0.0.0 192.0.2.1",
        ),
        (
            "sip.public_address = '2001:db8::1'",
            "[2001:db8::1]:5060 :: 2001:db8::1",
        ),
        (
            "sip = { listen = ['192.0.2.8:5060', '192.0.2.9:5060'], public_address = '192.0.2.1' }",
            "192.0.2.1:5060 192.0.2.9 192.0.2.1",
        ),
        (
            "rtp.address = '192.0.2.2'",
            "192.0.2.9:5060 192.0.2.2 192.0.2.2",
        ),
        (
            "rtp = { address = '192.0.2.2', public_address = '192.0.2.3' }",
            "192.0.2.9:5060 192.0.2.2 192.0.2.3",
        ),
        (behind_nat, "ms.example:5080 0.0.0.0 192.0.2.3"),
        (
            &format!("{behind_nat}\nsip.local_networks = '192.0.2.64/26'"),
            "192.0.2.9:5060 192.0.2.9 192.0.2.9",
        ),
    ] {
        let settings = settings(toml);
        let contact = settings.contact_address(peer, called, false);
        let (bound, named) = settings.media_addresses(peer, called.ip());
        assert_eq!(format!("{contact} {bound} {named}"), wanted, "{toml}");
    }
}

#[test]
fn every_encoding_and_line_ending_reads_alike() {
    let plain = "[media]\n\nroot = 'Ansagen für alle'\n";
    for mark in ["", "\u{FEFF}"] {
        for ending in ["\n", "\r\n", "\r"] {
            let saved = format!("{mark}{}", plain.replace('\n', ending));
            let little: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<_> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(text::decode(bytes), plain);
            }
        }
    }
}

#[test]
fn a_legacy_code_page_passes_in_a_comment_but_not_in_a_value() {
    assert_eq!(settings(&text::decode(b"# f\xFCr\n")), Settings::default());
    assert!(
        mistake(&text::decode(b"media.root = 'f\xFCr'"))
            .contains("media.root: the value is not Unicode")
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5707),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_value_is_taken_or_refused_by_name(
        entry in prop::sample::select(defaults()),
        value in "[0-9a-f:./,= smhé-]{0,24}",
    ) {
        if let Err(error) = read_all(&format!("{} = '{value}'", entry.key), &[]) {
            prop_assert!(error.to_string().contains(entry.key), "{error}");
        }
    }
}
