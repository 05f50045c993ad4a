//! Reads log lines from a file, through rotation, or from standard input.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::mpsc::SyncSender;
use std::time::Duration;

use encoding_rs::Decoder;

use super::Options;
use super::admin::{self, Summary};
use crate::wire::text;

const POLL: Duration = Duration::from_millis(100);

/// No record is near this long, so a longer line is something else, and is dropped.
const LONGEST_LINE: usize = 1 << 20;

pub enum Input {
    /// Whole lines.
    Lines(String),
    /// A gateway's own groups, which replace any so far.
    Groups(Vec<Summary>),
    Notice(String),
}

pub fn read(options: &Options, inputs: &SyncSender<Input>) -> Result<(), String> {
    // With no viewer left, the program is about to end.
    let show = |lines| drop(inputs.send(Input::Lines(lines)));
    match (&options.admin, options.log.as_deref().filter(|log| *log != Path::new("-"))) {
        (Some(url), _) => admin::read(url, options, inputs),
        (_, Some(log)) => follow(log, !options.no_follow, show)
            .map_err(|error| format!("cannot read {}: {error}", log.display())),
        (None, None) => {
            let mut lines = Lines::default();
            lines
                .drain(&mut io::stdin(), show)
                .map_err(|error| format!("cannot read standard input: {error}"))?;
            show(lines.partial);
            Ok(())
        }
    }
}

fn follow(path: &Path, forever: bool, show: impl Fn(String) + Copy) -> io::Result<()> {
    let (mut file, mut lines) = (File::open(path)?, Lines::default());
    // After a rename the gateway writes to the old file until it is told to reopen.
    let mut rotated: Option<(File, Lines)> = None;
    loop {
        if let Some((old, lines)) = &mut rotated {
            lines.drain(old, show)?;
        }
        lines.drain(&mut file, show)?;
        let open = file.metadata()?;
        if !forever || !open.is_file() {
            show(lines.partial);
            return Ok(());
        }
        std::thread::sleep(POLL);
        let replaced = path
            .metadata()
            .is_ok_and(|named| (named.dev(), named.ino()) != (open.dev(), open.ino()));
        if let Some(next) = replaced.then(|| File::open(path).ok()).flatten() {
            rotated = Some((std::mem::replace(&mut file, next), std::mem::take(&mut lines)));
        } else if file.metadata()?.len() < file.stream_position()? {
            file.rewind()?;
            lines = Lines::default();
        }
    }
}

/// Cuts a stream of bytes into whole lines.
#[derive(Default)]
pub struct Lines {
    partial: String,
    /// Decided by the first bytes: a log that went through PowerShell is UTF-16.
    decoder: Option<Decoder>,
}

impl Lines {
    fn drain(&mut self, reader: &mut impl Read, show: impl Fn(String)) -> io::Result<()> {
        let mut buffer = vec![0; 64 * 1024];
        loop {
            match reader.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(length) => show(self.feed(&buffer[..length])),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// The lines that `bytes` complete.
    pub fn feed(&mut self, bytes: &[u8]) -> String {
        let encoding =
            || text::detect_unicode(bytes).map_or(encoding_rs::UTF_8, |(encoding, _)| encoding);
        let decoder = self.decoder.get_or_insert_with(|| encoding().new_decoder_with_bom_removal());
        let mut text =
            String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        // The buffer has room for the worst case, so all of the input is taken.
        let _ = decoder.decode_to_string(bytes, &mut text, false);
        let (whole, rest) = text.split_at(text.rfind('\n').map_or(0, |end| end + 1));
        let lines = if whole.is_empty() {
            String::new()
        } else {
            std::mem::take(&mut self.partial) + whole
        };
        if self.partial.len() < LONGEST_LINE {
            self.partial.push_str(rest);
        }
        lines
    }
}
