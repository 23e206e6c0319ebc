//! Knows a JPEG or a PNG, and its size.

const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";

pub fn is_png(head: &[u8]) -> bool {
    head.starts_with(PNG_SIGNATURE)
}

/// Whether a file that opens with `head` is a JPEG or a PNG.
pub fn is_still(head: &[u8]) -> bool {
    is_png(head) || matches!(head, [0xFF, 0xD8, 0xFF, 0xC0..=0xFE, ..])
}

pub(crate) fn size(file: &[u8]) -> Option<(u32, u32)> {
    if is_png(file) {
        let side = |at: usize| Some(u32::from_be_bytes(*file.get(at..)?.first_chunk()?));
        return side(16).zip(side(20));
    }
    // The segments before the frame header each state their length (ITU-T T.81 §B.1.1.4).
    let mut rest = file.strip_prefix(&[0xFF, 0xD8])?;
    loop {
        let number = |at: usize| Some(u16::from_be_bytes(*rest.get(at..)?.first_chunk()?));
        rest = match rest {
            [0xFF, 0xFF, ..] => &rest[1..],
            [0xFF, 0xC0..=0xC3, ..] => return Some((number(7)?.into(), number(5)?.into())),
            [0xFF, ..] => rest.get(2 + usize::from(number(2)?)..)?,
            _ => return None,
        };
    }
}
