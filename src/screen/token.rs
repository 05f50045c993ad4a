//! Says what a single token looks like, with no regard to its neighbours.

use super::Reason;
use super::lexicon::{self, Class};
use super::secrets;
use super::split::words;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Letters, as in any sentence.
    Word,
    /// Digits, dates, times, amounts, or punctuation alone.
    Number,
    Uuid,
    /// A file's name, a scope, a media type, an e-mail address or a `CONSTANT_VALUE`.
    Name,
    /// `snake_case`, `camelCase` or `dotted.path`: a variable, unless the sentence is about input.
    Identifier,
    /// Letters then digits, as in `SKU-1001` or `user42`.
    Label,
    /// `CapitalisedWords`: a class, unless the sentence shows it to be a field.
    Capitalised,
    /// Letters and digits mixed: a secret, unless the sentence shows it to be an identifier.
    Jumble,
}

pub fn shape(token: &str) -> Result<Shape, Reason> {
    let bytes = token.as_bytes();
    if bytes.iter().skip(1).all(u8::is_ascii_lowercase)
        && bytes.first().is_some_and(u8::is_ascii_alphabetic)
    {
        return if bytes.len() > 40 { Err(Reason::Secret) } else { Ok(Shape::Word) };
    }
    if !bytes.is_empty() && bytes.iter().all(u8::is_ascii_digit) {
        return Ok(Shape::Number);
    }
    if !token.contains(char::is_alphanumeric) {
        let code = ["{", "}", "\\", "=>", "->", "::", "^^", "</", "/>", "../"];
        return if code.iter().any(|it| token.contains(it)) {
            Err(Reason::Code)
        } else {
            Ok(Shape::Number)
        };
    }
    // Comparisons, amounts, JSONPath, `#42`, `50%`, `item(s)` and `****1234` are everyday writing.
    let core = (token.strip_prefix("$.").unwrap_or(token).trim_end_matches("(s)"))
        .trim_start_matches(['$', '#', '+', '*', '@'])
        .trim_end_matches(['%', '+', '*']);
    if core.starts_with(['<', '>', '=']) && is_numeric(core.trim_start_matches(['<', '>', '='])) {
        return Ok(Shape::Number);
    }
    match core {
        // A parser's name for the end of its input, which no browser takes for a tag.
        "<EOF>" => Ok(Shape::Name),
        _ if secrets::has_known_prefix(core) => Err(Reason::Secret),
        _ if core.contains("://") => link(core),
        // A copy's name, as in "report (2).pdf".
        _ if core.split_once(").").is_some_and(|(copy, ending)| {
            copy.len() <= 4
                && copy.chars().all(char::is_alphanumeric)
                && lexicon::is(ending, Class::DocumentExtension)
        }) =>
        {
            Ok(Shape::Name)
        }
        _ if core.contains('\\') => Err(Reason::Path),
        _ if core.contains(['<', '>']) => Err(Reason::Markup),
        _ if core.contains([
            '{', '}', '(', ')', '=', ';', '$', '#', '%', '^', '~', '*', '"', '`', '?', '!',
        ]) =>
        {
            Err(Reason::Code)
        }
        _ if core.contains('@') => email(core),
        _ if is_numeric(core) => number(core),
        _ if core.contains('/') => slashed(core),
        _ if core.contains(':') => scope(core),
        _ if core.contains('.') => dotted(core),
        _ => identifier(core),
    }
}

fn is_numeric(text: &str) -> bool {
    text.contains(|it: char| it.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_digit() || b".,:-+/TZ".contains(&byte))
}

fn number(text: &str) -> Result<Shape, Reason> {
    let is_ipv4 = |part: &str| part.parse::<std::net::Ipv4Addr>().is_ok();
    let is_port = text.starts_with(':');
    if text.split([':', '/', '-']).any(is_ipv4) || text.contains("::") || is_port {
        Err(Reason::Address)
    } else if text.starts_with('/') {
        Err(Reason::Path)
    } else {
        Ok(Shape::Number)
    }
}

/// A link passes only if it leads to documentation. No other can be told from an internal one.
fn link(url: &str) -> Result<Shape, Reason> {
    let rest = url.strip_prefix("https://").ok_or(Reason::Address)?;
    let host = rest.split('/').next().unwrap_or_default();
    let public = ["docs.", "help.", "support.", "developer.", "developers.", "www."];
    let plain = !rest.contains([':', '@', '?', '<', '>', '"', '\\']);
    if public.iter().any(|it| host.starts_with(it)) && is_public_host(host) && plain {
        Ok(Shape::Name)
    } else {
        Err(Reason::Address)
    }
}

pub fn is_public_host(host: &str) -> bool {
    let named = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
    let ending = host.rsplit_once('.').map_or("", |(_, ending)| ending);
    let is_private =
        |label| lexicon::is(label, Class::PrivateDomain) || lexicon::is(label, Class::HostPart);
    named
        && (lexicon::is(ending, Class::PublicDomain)
            || (ending.len() == 2 && !ending.contains(char::is_numeric)))
        && !host.split(['.', '-']).any(is_private)
}

fn email(text: &str) -> Result<Shape, Reason> {
    match text.split_once('@') {
        Some((user, host)) if !user.contains([':', '/']) && is_public_host(host) => Ok(Shape::Name),
        _ => Err(Reason::Address),
    }
}

/// `and/or`, `MM/DD/YYYY`, `10MB/s`, `Europe/Paris` and media types, but no path and no banner.
fn slashed(text: &str) -> Result<Shape, Reason> {
    let (first, rest) = text.split_once('/').unwrap_or((text, ""));
    let media = ["application", "text", "image", "audio", "video", "multipart"];
    if media.contains(&first)
        && !rest.contains(['/', ':'])
        && (rest.starts_with("vnd.") || !rest.contains('.'))
    {
        return Ok(Shape::Name);
    }
    if rest.starts_with(|it: char| it.is_ascii_digit())
        && rest.contains('.')
        && first.contains(char::is_alphabetic)
    {
        return if first == "HTTP" { Ok(Shape::Name) } else { Err(Reason::Banner) };
    }
    let plain = |part: &str| {
        !part.contains(['.', ':'])
            && matches!(shape(part), Ok(Shape::Word | Shape::Label | Shape::Number))
    };
    if first.matches('.').count() == 1
        && is_public_host(first)
        && !lexicon::is(first.rsplit('.').next().unwrap_or_default(), Class::SourceExtension)
    {
        return if rest.split('/').all(plain) { Ok(Shape::Name) } else { Err(Reason::Address) };
    }
    let short = !rest.contains('/')
        || !text.contains(char::is_lowercase)
        || text.len() <= "dd/mm/yyyy".len();
    let rooted = lexicon::is(first, Class::SystemRoot) || lexicon::is(first, Class::PackageRoot);
    if short && !rooted && text.split('/').all(|part| !part.is_empty() && plain(part)) {
        Ok(Shape::Name)
    } else {
        Err(Reason::Path)
    }
}

/// `order:read` and `HH:MM`, but not `redis:6379`, `App::Order` or `password:letmein`.
fn scope(text: &str) -> Result<Shape, Reason> {
    let is_word = |part: &str| {
        !part.is_empty() && part.bytes().all(|it| it.is_ascii_lowercase() || it == b'_')
    };
    let is_layout =
        text.bytes().all(|byte| b"YMDHSTZymdhs:-.".contains(&byte)) && !text.contains("::");
    if is_layout || (text.split(':').all(is_word) && !text.split(':').any(secrets::is_secret_name))
    {
        Ok(Shape::Name)
    } else if text.ends_with(|it: char| it.is_ascii_digit()) {
        Err(Reason::Address)
    } else {
        Err(Reason::Code)
    }
}

/// A document's name, a public domain or a field's path, but no host, package or source file.
fn dotted(text: &str) -> Result<Shape, Reason> {
    let labels: Vec<_> = text.trim_start_matches('.').split('.').collect();
    let (first, last) = (labels[0], labels[labels.len() - 1]);
    let ending = lexicon::classes(last);
    if ending.has(Class::DocumentExtension) {
        return if secrets::is_secret_name(first) { Err(Reason::Path) } else { Ok(Shape::Name) };
    }
    if ending.has(Class::PublicDomain)
        && (labels.len() == 2 || first == "www")
        && is_public_host(text)
    {
        return Ok(Shape::Name);
    }
    if let Some(reason) = internal_path(&labels) {
        return Err(reason);
    }
    // A version or a measure, such as `v2.1` or `1.5MB`.
    if labels.iter().all(|label| label.len() <= 6 && label.contains(|it: char| it.is_ascii_digit()))
    {
        return if labels.len() < 4 { Ok(Shape::Label) } else { Err(Reason::Address) };
    }
    for (index, label) in labels.iter().enumerate() {
        let name = label.split('[').next().unwrap_or_default();
        match shape(name)? {
            _ if name.contains('-') => return Err(Reason::Address),
            Shape::Label | Shape::Jumble if index == 0 => return Err(Reason::Address),
            Shape::Capitalised => return Err(Reason::ClassName),
            Shape::Jumble => return Err(Reason::Secret),
            _ if index > 0 && name.len() > 1 && name.starts_with(char::is_uppercase) => {
                return Err(Reason::ClassName);
            }
            _ => {}
        }
    }
    // "e.g" and "U.S" are abbreviations.
    Ok(if labels.iter().all(|label| label.len() <= 2) { Shape::Word } else { Shape::Identifier })
}

/// Why dotted labels are a source file, a host or a package, if they are.
pub fn internal_path(labels: &[&str]) -> Option<Reason> {
    let [first, .., last] = labels else {
        return labels
            .first()
            .filter(|it| lexicon::is(it, Class::SourceExtension))
            .map(|_| Reason::Path);
    };
    let (beginning, ending) = (lexicon::classes(first), lexicon::classes(last));
    if ending.has(Class::SourceExtension) {
        Some(Reason::Path)
    } else if ending.has(Class::PublicDomain)
        || labels[1..].iter().any(|it| lexicon::is(it, Class::PrivateDomain))
    {
        Some(Reason::Address)
    } else if beginning.has(Class::PackageRoot) || beginning.has(Class::Product) {
        Some(Reason::ClassName)
    } else {
        None
    }
}

/// Letters and digits, perhaps joined by `-` or `_`.
pub fn identifier(text: &str) -> Result<Shape, Reason> {
    if secrets::is_uuid(text) {
        return Ok(Shape::Uuid);
    }
    if text.contains("__")
        || text.starts_with("0x")
        || text.ends_with("[]")
        || text.contains(']') && !text.ends_with(']')
    {
        return Err(Reason::Code);
    }
    if is_errno(text) {
        return Err(Reason::Runtime);
    }
    if is_database_name(text) {
        return Err(Reason::Database);
    }
    if is_setting(text) {
        return Err(Reason::Code);
    }
    if is_host(text) {
        return Err(Reason::Address);
    }
    if words(text).any(|word| lexicon::is(word, Class::Product)) {
        return Err(Reason::Banner);
    }
    if text.contains(|it: char| it.is_ascii_digit()) && !text.ends_with(']') {
        return secrets::mixed_shape(text);
    }
    let mut parts = text.split(['-', '_', '\'', '’', '&', '[']);
    match parts.find(|part| has_hump(part)) {
        Some(humped) => humped_shape(humped),
        None if text.len() > 64 => Err(Reason::Secret),
        None if text.contains(['_', '[']) => {
            Ok(if text.contains(char::is_lowercase) { Shape::Identifier } else { Shape::Name })
        }
        None => Ok(Shape::Word),
    }
}

/// `orderId`, `OrderItem` or `IOError`.
fn has_hump(word: &str) -> bool {
    word.contains(char::is_lowercase) && word.chars().skip(1).any(char::is_uppercase)
}

fn humped_shape(word: &str) -> Result<Shape, Reason> {
    let last = lexicon::classes(last_word(word));
    let count = words(word).count();
    if lexicon::is(word, Class::Brand) || word.starts_with("Mc") {
        Ok(Shape::Word)
    } else if last.has(Class::TypeSuffix) {
        Err(Reason::ClassName)
    } else if count >= 5 && word.len() < count * 4 {
        Err(Reason::Secret)
    } else if word.starts_with(char::is_lowercase) || last.has(Class::FieldSuffix) {
        Ok(Shape::Identifier)
    } else {
        Ok(Shape::Capitalised)
    }
}

/// The end of an identifier from its last capital: `Error` of `IOError`, `DTO` of `OrderDTO`.
pub fn last_word(identifier: &str) -> &str {
    let word = words(identifier).last().unwrap_or_default();
    match word.rfind(char::is_uppercase) {
        Some(capital) if word.ends_with(char::is_lowercase) => &word[capital..],
        _ => word,
    }
}

pub fn is_errno(text: &str) -> bool {
    const ENDINGS: &str = "ACCES ADDRINUSE ADDRNOTAVAIL AGAIN AI_AGAIN AI_NONAME BADF BUSY \
        CANCELED CONNABORTED CONNREFUSED CONNRESET DQUOT EXIST FAULT FBIG HOSTDOWN HOSTUNREACH \
        INTR INVAL IO ISDIR LOOP MFILE NAMETOOLONG NETDOWN NETUNREACH NFILE NOBUFS NODEV NOENT \
        NOMEM NOSPC NOSYS NOTCONN NOTDIR NOTEMPTY NOTFOUND NOTSUP NXIO PERM PIPE PROTO RANGE ROFS \
        SOCKET SOCKETTIMEDOUT SRCH TIMEDOUT TIMEOUT XDEV";
    text.strip_prefix('E').is_some_and(|rest| ENDINGS.split_whitespace().any(|it| it == rest))
}

/// A constraint's or an index's name, or a driver's error code.
pub fn is_database_name(text: &str) -> bool {
    let starts = [
        "ER_", "ORA-", "SQLITE_", "PG_", "pg_", "fk_", "FK_", "PK_", "uq_", "UQ_", "uk_", "UK_",
        "ix_", "IX_", "idx_", "tbl_",
    ];
    let ends = ["_pkey", "_fkey", "_idx", "_unique", "_uniq", "_seq"];
    let unique =
        text.ends_with("_key") && text.matches('_').count() > 1 && !secrets::is_secret_name(text);
    text == "E11000"
        || unique
        || starts.iter().any(|it| text.starts_with(it))
        || ends.iter().any(|it| text.ends_with(it))
}

/// An environment variable's name, as opposed to an enumeration's value.
fn is_setting(text: &str) -> bool {
    let ends = [
        "_URL",
        "_URI",
        "_DSN",
        "_HOST",
        "_HOSTS",
        "_PORT",
        "_SECRET",
        "_KEY",
        "_PASSWORD",
        "_PATH",
        "_DIR",
        "_ENV",
    ];
    ends.iter().any(|it| text.ends_with(it))
        && !text.starts_with("INVALID_")
        && !text.starts_with("MISSING_")
}

/// `orders-db`, `db01` or `ip-10-0-0-1`.
fn is_host(text: &str) -> bool {
    let compound = text.contains('-') || text.ends_with(|it: char| it.is_ascii_digit());
    let marks = |word: &str| lexicon::is(word, Class::HostPart);
    // `prod-123` is as likely a product.
    let product = words(text).eq(["prod"]);
    compound
        && !product
        && !text.contains(|it: char| it.is_uppercase() || it == '_')
        && words(text).any(marks)
}
