//! JSON Web Tokens (RFC 7519) that are signed by HS256 and have an expiry.

use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ring::hmac;
use serde_json::Value;

/// The error says why the token admits nobody.
pub fn verify(token: &str, secret: &[u8], now: SystemTime) -> Result<(), &'static str> {
    const MALFORMED: &str = "the token is not a JWT";
    let decode = |part: &str| BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|_| MALFORMED);
    let object = |part| serde_json::from_slice::<Value>(&decode(part)?).map_err(|_| MALFORMED);
    let (signed, signature) = token.rsplit_once('.').ok_or(MALFORMED)?;
    let (header, claims) = signed.split_once('.').ok_or(MALFORMED)?;
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret);
    let is_signed = hmac::verify(&key, signed.as_bytes(), &decode(signature)?).is_ok();
    if !is_signed || object(header)?["alg"] != "HS256" {
        return Err("the token is not signed by HS256 with our secret");
    }
    let claims = object(claims)?;
    let now = now
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default();
    if claims["exp"].as_f64().ok_or("the token has no expiry")? <= now.as_secs_f64() {
        return Err("the token has expired");
    }
    if claims["nbf"]
        .as_f64()
        .is_some_and(|start| now.as_secs_f64() < start)
    {
        return Err("the token is not valid yet");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn token(header: &str, claims: &str, secret: &str) -> String {
        let signed = [header, claims]
            .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part))
            .join(".");
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        let signature = BASE64_URL_SAFE_NO_PAD.encode(hmac::sign(&key, signed.as_bytes()));
        format!("{signed}.{signature}")
    }

    #[test]
    fn only_a_signed_token_within_its_time_admits() {
        let judge = |token: &str| {
            verify(
                token,
                b"ours",
                SystemTime::UNIX_EPOCH + Duration::from_secs(100),
            )
        };
        let hs256 = r#"{"alg":"HS256"}"#;
        assert_eq!(
            judge(&token(hs256, r#"{"exp":101,"nbf":100}"#, "ours")),
            Ok(())
        );
        for (token, cause) in [
            (token(hs256, r#"{"exp":100}"#, "ours"), "expired"),
            (token(hs256, r#"{"exp":"200"}"#, "ours"), "no expiry"),
            (token(hs256, "[]", "ours"), "no expiry"),
            (token(hs256, r#"{"exp":200,"nbf":101}"#, "ours"), "yet"),
            (token(hs256, r#"{"exp":200}"#, "theirs"), "signed"),
            (
                token(r#"{"alg":"none"}"#, r#"{"exp":200}"#, "ours"),
                "signed",
            ),
            ("a.b".into(), "not a JWT"),
        ] {
            assert!(judge(&token).unwrap_err().contains(cause), "{cause}");
        }
    }
}
