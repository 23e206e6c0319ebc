//! The optional parts: what the server can do only when something else is installed.

use std::path::{Path, PathBuf};
use std::{env, error, fmt, fs};

use serde::{Deserialize, Serialize};

/// In the order in which `check` and `status` print them. `docs/optional-parts.md` lists the same.
pub const PARTS: &[&Part] = &[&AMR, &AMR_WB, &G729, &OPUS, &MP3, &FAX, &SPEECH, &VIDEO];

pub const FAX: Part = Part {
    name: "fax",
    needs: &[
        Need::Worker {
            program: "media_fax",
            package: "media-server-fax",
        },
        Need::Library {
            soname: "libspandsp.so.2",
            package: "libspandsp2",
        },
    ],
};

/// Its models come from `media_server models`.
pub const SPEECH: Part = Part {
    name: "speech",
    needs: &[
        Need::Worker {
            program: "media_speech",
            package: "media-server-speech",
        },
        Need::Program {
            program: "espeak-ng",
            package: "espeak-ng",
        },
    ],
};

pub const VIDEO: Part = Part {
    name: "video layouts and transcoding",
    needs: &[Need::Worker {
        program: "media_video",
        package: "media-server-video",
    }],
};

const AMR: Part = Part {
    name: "AMR",
    needs: &[Need::Library {
        soname: "libopencore-amrnb.so.0",
        package: "libopencore-amrnb0",
    }],
};

const AMR_WB: Part = Part {
    name: "AMR-WB",
    needs: &[
        Need::Library {
            soname: "libopencore-amrwb.so.0",
            package: "libopencore-amrwb0",
        },
        Need::Library {
            soname: "libvo-amrwbenc.so.0",
            package: "libvo-amrwbenc0",
        },
    ],
};

const G729: Part = Part {
    name: "G.729",
    needs: &[Need::Library {
        soname: "libbcg729.so.0",
        package: "libbcg729-0",
    }],
};

/// Without it the built-in Opus serves.
const OPUS: Part = Part {
    name: "Opus in less memory",
    needs: &[Need::Library {
        soname: "libopus.so.0",
        package: "libopus0",
    }],
};

const MP3: Part = Part {
    name: "recording MP3",
    needs: &[Need::Library {
        soname: "libmp3lame.so.0",
        package: "libmp3lame0",
    }],
};

#[derive(Debug)]
pub struct Part {
    /// What a user would call it: "fax", "AMR".
    pub name: &'static str,
    /// All must be there.
    pub needs: &'static [Need],
}

/// A file, and the Debian package that has it.
#[derive(Debug)]
pub enum Need {
    /// A program beside the server.
    Worker {
        program: &'static str,
        package: &'static str,
    },
    /// A program on the `PATH`.
    Program {
        program: &'static str,
        package: &'static str,
    },
    /// A shared library, by its soname.
    Library {
        soname: &'static str,
        package: &'static str,
    },
}

/// Says what is not there, and which package adds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Missing {
    pub file: String,
    pub package: String,
}

/// One row of what `check` and `status` print.
#[derive(Debug, Serialize, Deserialize)]
pub struct Presence {
    pub name: String,
    pub missing: Option<Missing>,
}

pub fn survey() -> Vec<Presence> {
    let presence = |part: &&Part| Presence {
        name: part.name.into(),
        missing: part.check().err(),
    };
    PARTS.iter().map(presence).collect()
}

impl Part {
    /// Looks each time, so that a package counts as soon as it is installed. Loads nothing.
    pub fn check(&self) -> Result<(), Missing> {
        self.needs.iter().try_for_each(Need::check)
    }

    /// The path of its worker, if the part has one.
    pub fn worker(&self) -> Option<PathBuf> {
        self.needs.iter().find_map(|need| match need {
            Need::Worker { program, .. } => Some(beside_server(program)),
            _ => None,
        })
    }
}

impl Need {
    fn check(&self) -> Result<(), Missing> {
        let (is_there, file, package) = match *self {
            Self::Worker { program, package } => {
                (beside_server(program).is_file(), program, package)
            }
            Self::Program { program, package } => (is_on("PATH", program), program, package),
            Self::Library { soname, package } => (has_library(soname), soname, package),
        };
        if is_there {
            return Ok(());
        }
        Err(Missing {
            file: file.into(),
            package: package.into(),
        })
    }
}

fn beside_server(program: &str) -> PathBuf {
    (env::current_exe().unwrap_or_default()).with_file_name(program)
}

fn is_on(variable: &str, file: &str) -> bool {
    let folders = env::var_os(variable).unwrap_or_default();
    env::split_paths(&folders).any(|folder| folder.join(file).is_file())
}

/// Looks where the dynamic loader does.
fn has_library(soname: &str) -> bool {
    let multiarch = format!("/usr/lib/{}-linux-gnu", env::consts::ARCH);
    let is_in = |folder: &&str| Path::new(folder).join(soname).is_file();
    let is_cached = || {
        let cache = fs::read("/etc/ld.so.cache").unwrap_or_default();
        let paths = cache.split(|byte| *byte == 0);
        (paths.filter_map(|path| str::from_utf8(path).ok().map(Path::new)))
            .any(|path| path.is_absolute() && path.ends_with(soname) && path.is_file())
    };
    is_on("LD_LIBRARY_PATH", soname)
        || [&multiarch, "/usr/lib64", "/usr/lib"].iter().any(is_in)
        || is_cached()
}

impl fmt::Display for Missing {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, package } = self;
        write!(out, "{file} is missing; the package {package} adds it")
    }
}

impl error::Error for Missing {}

impl fmt::Display for Presence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.missing {
            None => write!(out, "{}: installed", self.name),
            Some(missing) => write!(out, "{}: {missing}", self.name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_thing_that_is_missing_is_named_with_its_package() {
        let part = Part {
            name: "telepathy",
            needs: &[
                Need::Library {
                    soname: "libc.so.6",
                    package: "libc6",
                },
                Need::Program {
                    program: "sh",
                    package: "dash",
                },
                Need::Library {
                    soname: "libmind.so.1",
                    package: "libmind1",
                },
            ],
        };
        assert_eq!(
            part.check().unwrap_err().to_string(),
            "libmind.so.1 is missing; the package libmind1 adds it"
        );
    }
}
