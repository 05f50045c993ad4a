//! One log, read line by line: a file, through rotation, or standard input. Either may be gzipped.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

use super::lines::{Lines, Unwrapper};
use super::record::Record;

/// The error records of a log as it is now, each as its JSON. `-` is standard input.
pub fn records(path: &Path) -> Result<impl Iterator<Item = Result<String, String>>, String> {
    let mut log = Log::open(path, false)?;
    let lines = std::iter::from_fn(move || log.next_line().transpose());
    let json = |line: String| line.find('{').map(|start| line[start..].to_owned());
    let record = move |line: String| json(line).filter(|it| Record::parse(it.as_bytes()).is_some());
    Ok(lines.filter_map(move |line| line.map(record).transpose()))
}

pub struct Log {
    path: PathBuf,
    current: Reader,
    /// After a rename the gateway writes to the old file until it is told to reopen.
    rotated: Option<Reader>,
}

struct Reader {
    bytes: Box<dyn Read>,
    /// The same file again, if it is one that may grow.
    followed: Option<File>,
    lines: Lines,
    unwrapper: Unwrapper,
    ready: VecDeque<String>,
    ended: bool,
}

impl Log {
    pub fn open(path: &Path, follow: bool) -> Result<Self, String> {
        let current = if path == Path::new("-") {
            Reader::new(io::stdin(), None)
        } else {
            Reader::of_file(path, follow)
        };
        let current = current.map_err(|error| failure(path, &error))?;
        Ok(Self { path: path.to_owned(), current, rotated: None })
    }

    /// Whether more may come after [`Self::next_line`] has given `None`.
    pub fn is_followed(&self) -> bool {
        self.current.followed.is_some()
    }

    pub fn next_line(&mut self) -> Result<Option<String>, String> {
        let late = self.rotated.as_mut().and_then(|old| old.next_line().transpose());
        let line = late.or_else(|| self.current.next_line().transpose()).transpose();
        line.map_err(|error| failure(&self.path, &error))
    }

    /// Goes on to the file that now has this name, or back to the start of one that was emptied.
    pub fn check_rotation(&mut self) -> Result<(), String> {
        let Some(mut file) = self.current.followed.as_ref() else { return Ok(()) };
        let (Ok(open), Ok(position)) = (file.metadata(), file.stream_position()) else {
            return Ok(());
        };
        let named = self.path.metadata();
        if named.is_ok_and(|named| (named.dev(), named.ino()) != (open.dev(), open.ino())) {
            if let Ok(next) = Reader::of_file(&self.path, true) {
                self.rotated = Some(std::mem::replace(&mut self.current, next));
            }
        } else if open.len() < position {
            file.rewind().map_err(|error| failure(&self.path, &error))?;
            self.current.lines = Lines::default();
        }
        Ok(())
    }
}

fn failure(path: &Path, error: &io::Error) -> String {
    format!("cannot read {}: {error}", name(path))
}

pub fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

impl Reader {
    fn of_file(path: &Path, follow: bool) -> io::Result<Self> {
        let file = File::open(path)?;
        let followed = (follow && file.metadata()?.is_file()).then(|| file.try_clone());
        Self::new(file, followed.transpose()?)
    }

    fn new(source: impl Read + 'static, followed: Option<File>) -> io::Result<Self> {
        let mut source = BufReader::new(source);
        if source.fill_buf()?.starts_with(b"SQLite format 3") {
            return Err(io::Error::other("it is a history, which is read with --admin URL"));
        }
        let is_gzip = matches!(source.fill_buf()?, [0x1f] | [0x1f, 0x8b, ..]);
        Ok(Self {
            bytes: if is_gzip { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) },
            followed: followed.filter(|_| !is_gzip),
            lines: Lines::default(),
            unwrapper: Unwrapper::default(),
            ready: VecDeque::new(),
            ended: false,
        })
    }

    fn next_line(&mut self) -> io::Result<Option<String>> {
        while self.ready.is_empty() && !self.ended {
            let mut buffer = vec![0; 64 * 1024];
            let text = match self.bytes.read(&mut buffer) {
                Ok(0) if self.followed.is_some() => break,
                Ok(0) => {
                    self.ended = true;
                    std::mem::take(&mut self.lines.partial)
                }
                Ok(length) => self.lines.feed(&buffer[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            self.ready.extend(text.lines().filter_map(|line| self.unwrapper.open(line)));
        }
        Ok(self.ready.pop_front())
    }
}
