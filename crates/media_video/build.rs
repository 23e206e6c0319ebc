//! Reads x264's interface from the system's header, as its structures differ from build to build.
//! The crate `x264-sys` does the same, but would have a second `bindgen` compiled beside FFmpeg's.

use std::error::Error;
use std::path::Path;

const HEADER: &str = "#include <stdint.h>\n#include <x264.h>";

fn main() -> Result<(), Box<dyn Error>> {
    let library = pkg_config::probe_library("x264")?;
    let build = library.version.split('.').nth(1).unwrap_or_default();
    let folders = library.include_paths.iter();
    bindgen::builder()
        .header_contents("interface.h", HEADER)
        .clang_args(folders.map(|folder| format!("-I{}", folder.display())))
        .allowlist_function("x264_(param|picture|encoder)_.*")
        .allowlist_var("X264_(CSP|TYPE|MBINFO)_.*")
        .generate_comments(false)
        .raw_line(format!(
            "pub use self::x264_encoder_open_{build} as x264_encoder_open;"
        ))
        .generate()?
        .write_to_file(Path::new(&std::env::var("OUT_DIR")?).join("x264.rs"))?;
    Ok(())
}
