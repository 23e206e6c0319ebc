//! Pages that ffmpeg writes, and that ffmpeg and Poppler read.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::rig::output_of;

pub(super) const ROW_BYTES: usize = 216;

/// Slanting stripes that differ for each `number`. The first pixel is the highest bit, and 1 is black.
pub(super) fn page(number: usize, rows: usize) -> Vec<u8> {
    let byte = |at: usize| {
        let (x, y) = (at % ROW_BYTES, at / ROW_BYTES);
        u8::from((8..208).contains(&x) && (x + y / 4) / (3 + number) % 2 == 1) * 0xFF
    };
    (0..rows * ROW_BYTES).map(byte).collect()
}

/// `options` choose the pixel format and the coding.
pub(super) fn write_tiff(path: &Path, page: &[u8], options: &str) {
    let bitmap = path.with_extension("pbm");
    let header = format!("P4\n1728 {}\n", page.len() / ROW_BYTES);
    fs::write(&bitmap, [header.as_bytes(), page].concat()).unwrap();
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-i"]).arg(&bitmap);
    output_of(
        ffmpeg
            .args(["-dpi", "200"])
            .args(options.split_whitespace())
            .arg(path),
    );
}

/// `number` counts from 1.
#[track_caller]
pub(super) fn tiff_page(path: &Path, number: usize) -> Vec<u8> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-v", "error", "-xerror", "-page", &number.to_string(), "-i"])
        .arg(path);
    output_of(ffmpeg.args(["-f", "rawvideo", "-pix_fmt", "monow", "-"]))
}

#[track_caller]
pub(super) fn pdf_page(path: &Path, number: usize) -> Vec<u8> {
    let (number, root) = (number.to_string(), path.with_extension(number.to_string()));
    output_of(
        Command::new("pdfimages")
            .args(["-f", &number, "-l", &number])
            .arg(path)
            .arg(&root),
    );
    let bitmap = fs::read(format!("{}-000.pbm", root.display())).unwrap();
    bitmap
        .splitn(3, |byte| *byte == b'\n')
        .last()
        .unwrap()
        .to_vec()
}

/// One page, four inches by one, with a black square of half an inch in its middle.
pub(super) fn pdf_with_a_square() -> String {
    let objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        "<</Type/Page/Parent 2 0 R/MediaBox[0 0 288 72]/Contents 4 0 R>>",
        "<</Length 17>>stream\n126 18 36 36 re f\nendstream",
    ];
    let (mut text, mut table) = (
        "%PDF-1.4\n".to_owned(),
        "xref\n0 5\n0000000000 65535 f \n".to_owned(),
    );
    for (number, object) in (1..).zip(objects) {
        table += &format!("{:010} 00000 n \n", text.len());
        text += &format!("{number} 0 obj\n{object}\nendobj\n");
    }
    format!(
        "{text}{table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n{}\n%%EOF\n",
        text.len()
    )
}

pub(super) fn black_pixels(rows: &[u8]) -> u32 {
    rows.iter().map(|byte| byte.count_ones()).sum()
}
