//! `media_server lint`

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use msml::{Limits, Position, Style};
use settings::Settings;

use crate::escape::OneLine;

/// Check MSML requests and MOML scripts, without a server
///
/// Reads each file as the server would, and prints FILE:LINE:COLUMN for each error, and for all
/// that would be ignored. Prompts and identifiers are not looked up. An error makes the exit
/// status 1; a clean file prints nothing.
#[derive(Args)]
pub(super) struct Lint {
    /// Documents whose root is <msml> or <moml>; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

impl Lint {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let limits = Limits {
            depth: Settings::load(config)?.limits.nesting,
            ..Limits::default()
        };
        let mut out = io::stdout().lock();
        let mut failed = 0;
        for file in &self.files {
            let findings = match read(file, limits) {
                Ok(body) => examine(&body, limits),
                Err(cause) => vec![Finding::error(None, format!("cannot read it: {cause}"))],
            };
            failed += usize::from(findings.iter().any(|each| each.is_error || self.strict));
            for finding in findings {
                writeln!(out, "{}", finding.describe(file))?;
            }
        }
        ensure!(failed == 0, "{failed} of {} files failed", self.files.len());
        Ok(())
    }
}

/// One byte past the limit is enough for the parser to refuse it.
fn read(file: &Path, limits: Limits) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> = match file.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(file)?),
    };
    let mut body = Vec::new();
    source
        .take(limits.bytes as u64 + 1)
        .read_to_end(&mut body)?;
    Ok(body)
}

fn examine(body: &[u8], limits: Limits) -> Vec<Finding> {
    let found = msml::lint(body, limits);
    let warnings = found.warnings.into_iter().map(|warning| Finding {
        is_error: false,
        position: Some(warning.position),
        text: warning.description,
        hint: warning.hint,
    });
    let errors = found.errors.into_iter().map(|error| {
        let text = format!(
            "{} (result {})",
            error.description,
            Style::default().status(error.code)
        );
        Finding {
            hint: error.hint,
            ..Finding::error(error.position, text)
        }
    });
    let mut findings: Vec<_> = warnings.chain(errors).collect();
    findings.sort_by_key(|each| each.position.map(|at| (at.line, at.column)));
    if found.is_cut_short {
        findings.push(Finding {
            is_error: false,
            ..Finding::error(None, "there may be more; mend these first".into())
        });
    }
    findings
}

struct Finding {
    is_error: bool,
    position: Option<Position>,
    text: String,
    hint: Option<&'static str>,
}

impl Finding {
    fn error(position: Option<Position>, text: String) -> Self {
        Self {
            is_error: true,
            position,
            text,
            hint: None,
        }
    }

    /// In the form that editors follow to the place.
    fn describe(&self, file: &Path) -> String {
        let place = self
            .position
            .map(|at| format!(":{}:{}", at.line, at.column));
        let hint = self.hint.map(|name| format!("; did you mean {name}?"));
        let (place, hint) = (place.unwrap_or_default(), hint.unwrap_or_default());
        let severity = if self.is_error { "error" } else { "warning" };
        format!(
            "{}{place}: {severity}: {}{hint}",
            file.display(),
            OneLine(&self.text)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(body: &str) -> String {
        let findings = examine(body.as_bytes(), Limits::default());
        findings
            .iter()
            .map(|each| each.describe(Path::new("a.xml")))
            .collect()
    }

    #[test]
    fn a_misspelt_element_is_an_error_with_its_place_and_a_hint() {
        let found = report("<msml version='1.1'>\n  <joint/>\n</msml>");
        assert!(found.starts_with("a.xml:2:3: error: "), "{found}");
        assert!(
            found.ends_with("(result 401); did you mean join?"),
            "{found}"
        );
    }

    #[test]
    fn a_misspelt_attribute_is_a_warning_and_a_clean_script_is_silent() {
        let script = "<moml><play barge='true'><audio uri='a.wav'/></play></moml>";
        assert_eq!(report(script), "");
        let found = report(&script.replace("barge", "barg"));
        assert!(found.starts_with("a.xml:1:7: warning: "), "{found}");
        assert!(found.ends_with("did you mean barge?"), "{found}");
    }
}
