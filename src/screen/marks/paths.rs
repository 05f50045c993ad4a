//! Marks that say where a backend's files are. Nearly every stack frame has one.
//!
//! `/v2/orders` and `/srv/orders` have the same shape, so a path needs evidence of being a file's:
//! its root, its extension, or the words around it.

use super::rule::{Remedy, Rule};
use crate::screen::list::WordList;
use crate::screen::text::Reason;
use crate::screen::words::{Word, is_number};

pub const RULES: &[Rule] = &[
    Rule {
        reason: Reason::Path,
        remedy: Remedy::Withhold,
        test: is_source_file,
        finds: &["failed at checkout.rb line 12", "in config/database.yml", "at cart.zig:12:3"],
        spares: &["report.pdf is too large", "Files that end in .php are refused"],
    },
    Rule {
        reason: Reason::Path,
        remedy: Remedy::Withhold,
        test: is_system_path,
        finds: &["no room in /var/spool", "cannot open /vault/carts", "lost /vault/7/scan.pdf"],
        spares: &["Use /v2/orders instead", "Cannot GET /home/feed", "/lines/1/qty is too low"],
    },
    Rule {
        reason: Reason::Path,
        remedy: Remedy::Withhold,
        test: is_local_path,
        finds: &[r"cannot open C:\inetpub\shop", r"lost \\vault\carts", "lost ./carts"],
        spares: &[r"Must match ^\d{5}$", "Names may not hold / or \\"],
    },
];

/// Whether a name that ends in this is source code or a server's own file, with no folder to say
/// so. Extensions that are also countries or everyday words, such as `pl` and `class`, are left
/// out.
pub fn is_source_extension(extension: &str) -> bool {
    static EXTENSIONS: WordList = WordList::new(
        "aspx cfg cgi cjs clj conf cpp cs cshtml db dll ejs erb erl exs go groovy ini jar java js \
         jsp jsx kt lua mjs pem php py pyc rb rs scala sock sqlite sqlite3 toml ts tsx twig vb",
    );
    EXTENSIONS.has(extension)
}

fn is_source_file(word: Word<'_>) -> bool {
    static IN_A_FOLDER: WordList =
        WordList::new("c cc class env ex h jinja key lock log pl pm properties sh so sql yaml yml");
    // A link was judged by its host, and an e-mail address may end in any country.
    if word.text.contains("://") || (word.text.contains('@') && !word.text.contains('/')) {
        return false;
    }
    let Some((stem, ending)) = word.text.rsplit_once('.') else { return false };
    let (extension, place) = ending.split_once(':').unwrap_or((ending, ""));
    let has_line = word.after().starts_with(" line ")
        || (place.split(':').all(is_number) && (place.contains(':') || IN_A_FOLDER.has(extension)));
    let is_named = stem.contains(char::is_alphabetic)
        && extension.len() <= 7
        && extension.starts_with(|it: char| it.is_ascii_lowercase());
    (word.text == ".env" && !word.before().ends_with(']'))
        || (is_named
            && (is_source_extension(extension)
                || (has_line && extension.len() <= 3)
                || (stem.contains(['/', '\\']) && IN_A_FOLDER.has(extension))))
}

fn is_system_path(word: Word<'_>) -> bool {
    static ROOTS: WordList = WordList::new(
        "app bin boot build builds code dev etc go home lib mnt nix opt private proc root run sbin \
         src srv sys tmp usr var workspace www",
    );
    static OF_A_URL: WordList =
        WordList::new("delete endpoint get head options patch post put route uri url");
    static OF_A_FILE: WordList = WordList::new(
        "chmod dir directory file folder mkdir open opening read rename stat unlink write",
    );
    let Some((label, path)) = word.text.split_once('/') else { return false };
    if path.starts_with('/') && !label.is_empty() {
        return false;
    }
    let mut steps = path.split('/').filter(|step| !step.is_empty());
    if word.text.split('/').any(|it| matches!(it, "node_modules" | "site-packages" | "WEB-INF")) {
        return true;
    }
    let is_absolute = !label.ends_with(|it: char| it.is_ascii_alphanumeric() || "_.~".contains(it));
    let Some(root) = steps.next().filter(|_| is_absolute) else { return false };
    let last = steps.next_back();
    let is_api = root == "api" || root.strip_prefix('v').is_some_and(is_number);
    let is_url = word.previous().is_some_and(|it| OF_A_URL.has(it.text))
        || OF_A_URL.has(label.trim_end_matches(':'));
    let is_file = last.and_then(|it| it.rsplit_once('.')).is_some_and(|(_, extension)| {
        extension.len() <= 4 && extension.starts_with(char::is_alphabetic)
    });
    let is_rooted = ROOTS.has(root) || matches!(root, "Users" | "Library" | "Volumes");
    // A URL may begin with `/app` or `/home`, but hardly with these.
    matches!(root, "etc" | "mnt" | "opt" | "proc" | "srv" | "tmp" | "usr" | "var")
        || (!is_api && !is_url && (is_rooted || is_file || word.is_near(&OF_A_FILE)))
}

/// A path on Windows, or one from the working or the home directory.
fn is_local_path(word: Word<'_>) -> bool {
    let has_drive = word.text.match_indices(':').any(|(at, _)| {
        let (before, after) = word.text.as_bytes().split_at(at);
        matches!(after, [_, b'\\', ..] | [_, b'/', b'A'..=b'Z' | b'a'..=b'z', ..])
            && matches!(before, [b'A'..=b'Z' | b'a'..=b'z'] | [.., b':' | b'/', b'A'..=b'Z'])
    });
    let begins_name = |rest: &str| rest.bytes().take_while(u8::is_ascii_alphabetic).count() > 1;
    let rest = word.text.trim_start_matches(['.', '~', '/', '\\']);
    has_drive
        || (["./", "../", "~/", ".\\", "..\\", "\\\\"].iter().any(|it| word.text.starts_with(it))
            && begins_name(rest))
}
