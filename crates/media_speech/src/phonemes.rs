//! From words to phonemes, by `espeak-ng`. It is under the GPL, and so stays a program of its own.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

/// espeak-ng answers a line with any number of lines, so this one follows each to mark the end.
const LAST_LINE: &str = "zq xj zq";

pub(crate) struct Espeak {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    /// What it makes of [`LAST_LINE`].
    last_answer: String,
}

impl Espeak {
    /// `language` is one of its own names, such as `en-us`.
    pub(crate) fn start(language: &str) -> io::Result<Self> {
        // Into a pipe it would otherwise write nothing until its buffer is full.
        let mut child = Command::new("stdbuf")
            .args(["-oL", "espeak-ng", "-q", "-b1", "--ipa", "-v", language])
            // It looks for a sound server even when it is quiet.
            .env("PULSE_SERVER", "unix:/dev/null")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let mut espeak = Self {
            input: child.stdin.take().expect("it is piped"),
            output: BufReader::new(child.stdout.take().expect("it is piped")),
            last_answer: String::new(),
            child,
        };
        writeln!(espeak.input, "{LAST_LINE}")?;
        while espeak.last_answer.is_empty() {
            espeak.last_answer = espeak.line()?;
        }
        Ok(espeak)
    }

    /// Keeps the punctuation, which espeak-ng drops and a voice needs.
    pub(crate) fn phonemes(&mut self, text: &str) -> io::Result<String> {
        let (mut phonemes, mut phrase) = (String::new(), String::new());
        let mut words = text.split_whitespace().peekable();
        while let Some(word) = words.next() {
            // Brackets would be taken for its own notation of phonemes.
            phrase.extend(
                word.chars()
                    .filter(|each| !each.is_control() && !"[]".contains(*each)),
            );
            phrase.push(' ');
            let last = word
                .trim_end_matches(['"', '\'', '”', '’', ')'])
                .chars()
                .next_back();
            let mark = last.filter(|each| ",.;:?!".contains(*each));
            if mark.is_some() || words.peek().is_none() {
                phonemes += &self.phrase(&std::mem::take(&mut phrase))?;
                phonemes.extend(mark.into_iter().chain([' ']));
            }
        }
        Ok(phonemes)
    }

    fn phrase(&mut self, words: &str) -> io::Result<String> {
        if !words.contains(char::is_alphanumeric) {
            return Ok(String::new());
        }
        writeln!(self.input, "{words}\n{LAST_LINE}")?;
        // The first line is the phrase's own, even if it sounds like the last.
        let mut lines = vec![self.line()?];
        loop {
            match self.line()? {
                line if line == self.last_answer => break,
                line => lines.push(line),
            }
        }
        // It marks a word of another language as "(en)…(de)".
        let marked = lines.join(" ");
        let parts = marked.split(['(', ')']).step_by(2);
        Ok(parts.collect::<String>().trim().to_owned())
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        if self.output.read_line(&mut line)? == 0 {
            return Err(io::Error::other("it has ended"));
        }
        Ok(line.trim().to_owned())
    }
}

impl Drop for Espeak {
    fn drop(&mut self) {
        // Either fails only if it is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
