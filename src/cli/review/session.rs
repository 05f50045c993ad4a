//! Going through the patterns in a terminal, one key for each.

use std::collections::VecDeque;
use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Write};

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex};

use super::file::VerdictFile;
use crate::config::flaw_in_pattern;
use crate::review::{Waiting, is_mostly_slots};
use crate::wire::text::{clip, printable};

const CTRL_C: u8 = 3;
const CTRL_D: u8 = 4;

/// The most of a merged pattern's members that are listed.
const MOST_LISTED: usize = 5;

/// Asks for a verdict on each pattern, and saves each at once. Gives how many were made.
pub fn run(waiting: Vec<Waiting>, file: &mut VerdictFile) -> Result<usize, Box<dyn Error>> {
    // Standard input may be the log, so keys come from the terminal itself.
    let mut terminal = File::open("/dev/tty").or_else(|_| File::open("/dev/stdin"))?;
    let (mut queue, mut done) = (VecDeque::from(waiting), Vec::new());
    while let Some(mut current) = queue.pop_front() {
        show(&current, done.len() + 1, done.len() + 1 + queue.len())?;
        let list = loop {
            match read_key(&mut terminal)? {
                b'a' | b'y' => break Some("allow"),
                b'w' | b'n' => break Some("withhold"),
                b's' | b' ' => break None,
                b'e' => {
                    current.pattern = edit(&current.pattern)?;
                    show(&current, done.len() + 1, done.len() + 1 + queue.len())?;
                }
                b'p' if !current.merged.is_empty() => {
                    std::mem::take(&mut current.merged)
                        .into_iter()
                        .rev()
                        .for_each(|it| queue.push_front(it));
                    current = queue.pop_front().unwrap_or(current);
                    show(&current, done.len() + 1, done.len() + 1 + queue.len())?;
                }
                b'u' => {
                    let Some((earlier, list)) = done.pop() else { continue };
                    queue.push_front(std::mem::replace(&mut current, earlier));
                    if let Some(list) = list {
                        file.change(|file| file.remove(&current.service, list, &current.pattern))?;
                    }
                    show(&current, done.len() + 1, done.len() + 1 + queue.len())?;
                }
                b'q' | CTRL_C | CTRL_D => return Ok(count_verdicts(&done)),
                _ => {}
            }
        };
        if let Some(list) = list {
            file.change(|file| file.add(&current.service, list, &current.pattern))?;
        }
        writeln!(io::stdout(), "{}", list.unwrap_or("skip"))?;
        done.push((current, list));
    }
    Ok(count_verdicts(&done))
}

fn count_verdicts(done: &[(Waiting, Option<&str>)]) -> usize {
    done.iter().filter(|(_, list)| list.is_some()).count()
}

fn show(waiting: &Waiting, number: usize, total: usize) -> io::Result<()> {
    let Waiting { service, pattern, count, what, why, example, merged, .. } = waiting;
    let (bold, dim, plain) = match std::env::var_os("NO_COLOR") {
        None => ("\x1b[1m", "\x1b[2m", "\x1b[0m"),
        Some(_) => ("", "", ""),
    };
    let mut out = io::stdout().lock();
    let times = if *count == 1 { "once".into() } else { format!("{count} times") };
    writeln!(
        out,
        "\n{dim}{number} of {total}: a {} of {}, seen {times}{plain}",
        printable(what),
        printable(service)
    )?;
    writeln!(out, "  {bold}{}{plain}", printable(pattern))?;
    for member in merged.iter().take(MOST_LISTED) {
        writeln!(out, "  {dim}covers:{plain}  {}", printable(&member.pattern))?;
    }
    if merged.len() > MOST_LISTED {
        writeln!(out, "  {dim}and {} more{plain}", merged.len() - MOST_LISTED)?;
    }
    writeln!(out, "  {dim}example:{plain} {}", printable(clip(example, 240)))?;
    let fate = why.as_ref().map_or("sent, as the screen has nothing against it".into(), |why| {
        format!("withheld, as {why}")
    });
    writeln!(out, "  {dim}so far:{plain}  {}", printable(&fate))?;
    if is_mostly_slots(pattern) {
        writeln!(
            out,
            "  {dim}careful:{plain} it is mostly slots, so it allows nearly any short text"
        )?;
    }
    let part = if merged.is_empty() { "" } else { "  [p]art these" };
    write!(out, "[a]llow  [w]ithhold  [e]dit{part}  [s]kip  [u]ndo  [q]uit > ")?;
    out.flush()
}

fn read_key(terminal: &mut File) -> io::Result<u8> {
    let usual = termios::tcgetattr(&*terminal)?;
    let mut raw = usual.clone();
    // Without `ISIG`, Ctrl-C is a key like any other, so the terminal is always put back.
    raw.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
    (raw.special_codes[SpecialCodeIndex::VMIN], raw.special_codes[SpecialCodeIndex::VTIME]) =
        (1, 0);
    termios::tcsetattr(&*terminal, OptionalActions::Now, &raw)?;
    let mut key = [CTRL_D];
    let read = terminal.read(&mut key);
    termios::tcsetattr(&*terminal, OptionalActions::Now, &usual)?;
    read.map(|_| key[0])
}

/// The edited pattern, or the old one if the editing was given up.
fn edit(pattern: &str) -> Result<String, Box<dyn Error>> {
    let settings = rustyline::Config::builder().behavior(rustyline::Behavior::PreferTerm).build();
    writeln!(io::stdout(), "edit; write {{}} for a value")?;
    let edited = rustyline::DefaultEditor::with_config(settings)?
        .readline_with_initial("  ", (&printable(pattern), ""));
    let Ok(edited) = edited else { return Ok(pattern.to_owned()) };
    if let Some(flaw) = flaw_in_pattern(&edited) {
        writeln!(io::stdout(), "  {flaw}")?;
        return Ok(pattern.to_owned());
    }
    Ok(edited.trim().to_owned())
}
