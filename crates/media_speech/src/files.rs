//! Reads the files of models.

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Result;

const MOST_HEADER_BYTES: u64 = 16 << 20;

pub(crate) fn failed<E: Display>(path: &Path) -> impl Fn(E) -> String {
    move |error| format!("{}: {error}; run `media_server models`", path.display())
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let file = File::open(path).map_err(failed(path))?;
    serde_json::from_reader(BufReader::new(file)).map_err(failed(path))
}

/// A file in the safetensors format: the length of a header, that header in JSON, and the numbers.
pub(crate) struct Tensors {
    path: PathBuf,
    file: File,
    entries: HashMap<String, Entry>,
    start: u64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Entry {
    dtype: String,
    data_offsets: [u64; 2],
}

impl Tensors {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).map_err(failed(path))?;
        let mut length = [0; 8];
        file.read_exact(&mut length).map_err(failed(path))?;
        let length = u64::from_le_bytes(length).min(MOST_HEADER_BYTES);
        let header = BufReader::new((&file).take(length));
        Ok(Self {
            entries: serde_json::from_reader(header).map_err(failed(path))?,
            start: 8 + length,
            path: path.to_owned(),
            file,
        })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.entries.contains_key(name)
    }

    /// The tensor of this name, which must have `count` numbers.
    pub(crate) fn read(&self, name: &str, count: usize) -> Result<Vec<f32>> {
        let fits = |entry: &&Entry| {
            let [from, to] = entry.data_offsets;
            entry.dtype == "F32" && to.checked_sub(from) == Some(4 * count as u64)
        };
        let Some(entry) = self.entries.get(name).filter(fits) else {
            let path = self.path.display();
            return Err(format!("{path} has no {name} of {count} 32-bit numbers"));
        };
        self.numbers(entry.data_offsets[0], count)
    }

    /// One row of a tensor that has been read whole before.
    pub(crate) fn row(&self, name: &str, index: usize, width: usize) -> Result<Vec<f32>> {
        let [start, _] = self.entries[name].data_offsets;
        self.numbers(start + (4 * index * width) as u64, width)
    }

    fn numbers(&self, offset: u64, count: usize) -> Result<Vec<f32>> {
        let (mut numbers, mut bytes) = (Vec::with_capacity(count), vec![0; 4 * count.min(1 << 14)]);
        while numbers.len() < count {
            bytes.truncate(4 * (count - numbers.len()));
            let offset = offset.saturating_add(self.start + 4 * numbers.len() as u64);
            (self.file.read_exact_at(&mut bytes, offset)).map_err(failed(&self.path))?;
            numbers.extend(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        }
        Ok(numbers)
    }
}
