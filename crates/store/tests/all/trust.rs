//! Which servers' certificates are trusted, and what is said of a file that cannot be used.

use std::sync::Arc;

use store::ErrorKind::{Setting, Unfetchable};
use store::tls::{self, Trust};
use tokio_rustls::rustls::ServerConfig;

use crate::site::{Site, assert_fails};
use crate::web::{Web, response};

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test";

fn self_signed(site: &Site, name: &str, options: &str) {
    site.run(&format!(
        "openssl req -x509 {NEW_KEY} {options} -keyout {name}.key -out {name}"
    ));
}

async fn fetch(site: &Site, served: &str, trusted: &str) -> store::Result<String> {
    let chain = tls::read_chain(&site.root.join(served)).unwrap();
    let key = tls::read_key(&site.root.join(format!("{served}.key"))).unwrap();
    let config = ServerConfig::builder_with_provider(tls::provider());
    let config = config.with_safe_default_protocol_versions().unwrap();
    let config = config.with_no_client_auth().with_single_cert(chain, key);
    let acceptor = Some(Arc::new(config.unwrap()).into());
    let web = Web::start_with(acceptor, |_| response("200 OK", "sound")).await;
    let client = Site::with(|settings| settings.ca_file = Some(site.root.join(trusted)));
    client.text(&format!("https://{}/a", web.address)).await
}

#[tokio::test]
async fn the_very_certificate_in_the_file_is_trusted_while_its_names_and_dates_hold() {
    let site = Site::new();
    self_signed(&site, "named", "-addext subjectAltName=IP:127.0.0.1");
    self_signed(&site, "nameless", "");
    self_signed(&site, "other", "-addext subjectAltName=DNS:other.test");
    site.run("openssl x509 -in named -signkey named.key -days -1 -out expired");
    site.run("cp named.key expired.key");
    for name in ["named", "nameless"] {
        assert_eq!(fetch(&site, name, name).await.unwrap(), "sound");
    }
    for (served, trusted, words) in [
        ("named", "nameless", "not trusted; see http.ca_file"),
        ("other", "other", "other.test"),
        ("expired", "expired", "expired"),
    ] {
        assert_fails(fetch(&site, served, trusted).await, Unfetchable, words);
    }
}

#[test]
fn a_file_that_cannot_be_used_gets_its_cause_in_plain_words() {
    let site = Site::new();
    self_signed(&site, "good", "");
    site.run(&format!(
        "openssl req -new {NEW_KEY} -keyout k -out request"
    ));
    site.run("openssl x509 -in good -outform der -out binary");
    site.run("openssl pkey -in good.key -aes128 -passout pass:word -out locked");
    let good = std::fs::read_to_string(site.root.join("good")).unwrap();
    site.write("cut", &good[..good.len() / 2]);
    site.write("empty", "\n");
    let path = |name: &str| site.root.join(name);
    for (name, words) in [
        ("absent", "cannot be read"),
        ("empty", "is empty"),
        ("cut", "cut short"),
        ("binary", "DER"),
        ("request", "yet to be signed"),
        ("good.key", "holds a private key"),
    ] {
        assert_fails(Trust::read(Some(&path(name))), Setting, words);
    }
    assert_fails(tls::read_key(&path("locked")), Setting, "passphrase");
    assert_fails(tls::read_key(&path("good")), Setting, "holds a certificate");

    let saved = format!("\u{feff}{}", good.trim().replace('\n', " \r\n  "));
    site.write("joined", saved.repeat(2));
    assert_eq!(tls::read_chain(&path("joined")).unwrap().len(), 2);

    // OpenSSL makes version 1 unasked up to 3.1, and has an option for it from then on.
    let version = site.run("openssl version");
    site.run(if version.as_slice() < b"OpenSSL 3.2".as_slice() {
        "openssl x509 -req -in request -signkey k -out old"
    } else {
        "openssl req -x509 -x509v1 -in request -key k -config /dev/null -out old"
    });
    assert_fails(tls::read_chain(&path("old")), Setting, "X.509 version 1");
}
