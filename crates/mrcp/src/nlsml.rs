//! Reads the first interpretation of a result (RFC 6787 §9.6), with or without its namespace.

use xml::reader::{EventReader, XmlEvent};

use crate::{Recognized, Result};

/// `uris` are those of the grammars. `None` is no match.
pub(crate) fn read(body: &[u8], uris: &[String]) -> Result<Option<Recognized>> {
    let bad = || "its result is not NLSML".to_owned();
    if body.windows(8).any(|each| each == b"<!ENTITY") {
        return Err(bad());
    }
    let mut found = Recognized {
        confidence: 100,
        ..Recognized::default()
    };
    let (mut in_input, mut in_instance) = (0_usize, 0_usize);
    for event in EventReader::new(body.trim_ascii()) {
        match event.map_err(|_| bad())? {
            XmlEvent::StartElement {
                name, attributes, ..
            } => {
                let attribute = |wanted| {
                    attributes
                        .iter()
                        .find(|each| each.name.local_name == wanted)
                };
                match name.local_name.as_str() {
                    "nomatch" | "noinput" => return Ok(None),
                    "input" => in_input += 1,
                    "instance" => in_instance += 1,
                    "result" | "interpretation" => {
                        let uri = attribute("grammar").map(|each| &each.value);
                        found.grammar = uris
                            .iter()
                            .position(|each| Some(each) == uri)
                            .or(found.grammar);
                        let score = attribute("confidence").and_then(|each| percent(&each.value));
                        found.confidence = score.unwrap_or(found.confidence);
                    }
                    _ => {}
                }
            }
            XmlEvent::EndElement { name } => match name.local_name.as_str() {
                "input" => in_input -= 1,
                "instance" => in_instance -= 1,
                "interpretation" => return Ok(Some(found)),
                _ => {}
            },
            XmlEvent::Characters(text) | XmlEvent::CData(text) => {
                for (depth, all) in [
                    (in_input, &mut found.input),
                    (in_instance, &mut found.instance),
                ] {
                    if depth > 0 {
                        all.extend([if all.is_empty() { "" } else { " " }, text.trim()]);
                    }
                }
            }
            _ => {}
        }
    }
    Ok(None)
}

/// MRCPv2 counts from 0 to 1, and servers that began with version 1 from 0 to 100.
fn percent(confidence: &str) -> Option<u8> {
    let value: f32 = confidence.trim().parse().ok()?;
    let percent = if value <= 1.0 { value * 100.0 } else { value };
    Some((percent.round() as u8).clamp(1, 100))
}
