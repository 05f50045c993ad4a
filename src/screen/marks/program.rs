//! Marks that are pieces of a program: exceptions, classes, calls, variables and printed objects.

use super::rule::{self, Remedy, Rule};
use crate::screen::classes;
use crate::screen::list::WordList;
use crate::screen::text::Reason;
use crate::screen::words::{Word, is_number, is_quote, parts};

/// Values that a program printed. They are masked whole, whatever is inside them.
pub const PRINTED: &[Rule] = &[
    Rule {
        reason: Reason::Code,
        remedy: Remedy::Mask(|word| {
            let opening = word.gap().find(['{', '#']).unwrap_or_default();
            rule::through_brackets(word, word.span().start - word.gap().len() + opening)
        }),
        test: |word| {
            let is_key = word.text.starts_with(':')
                || word.after().trim_start_matches(is_quote).starts_with([':', '=']);
            word.gap().ends_with("#<") || (word.gap().contains('{') && is_key)
        },
        finds: &["got {\"a\": 1} for size", "No cart {:id=>4}", "No price for #<Cart:0x7f>"],
        spares: &["Use /orders/{id}", "Must match [a-z]{2,3}"],
    },
    Rule {
        reason: Reason::Code,
        remedy: Remedy::Mask(|word| rule::through_brackets(word, word.span().start)),
        test: |word| {
            let is_field = |it: Word<'_>| it.gap() == "(" && it.after().starts_with('=');
            word.text.starts_with(char::is_uppercase)
                && word.next().is_some_and(|it| is_field(it) && !it.is("host"))
                && !word.text.split('.').any(classes::is_exception)
        },
        finds: &["No price for Cart(id=4, owner=Owner(id=2))"],
        spares: &["No such cart (id=4)"],
    },
];

pub const RULES: &[Rule] = &[
    Rule {
        reason: Reason::Runtime,
        remedy: Remedy::Withhold,
        test: |word| {
            classes::is_in_runtime(word.text)
                || (!word.text.contains("://")
                    && word.text.split(|it: char| !it.is_alphanumeric()).any(classes::is_exception))
        },
        finds: &["KeyError: 'customer'", "Expected a java.lang.Long", "Not a System.Guid"],
        spares: &["Error: too few seats", "Failed with VALIDATION_ERROR"],
    },
    Rule {
        reason: Reason::Runtime,
        remedy: Remedy::Withhold,
        test: |word| is_system_code(word.text),
        finds: &["read ECONNRESET", "ERR_INVALID_ARG_TYPE", "freed at 0x7f3a9c0012f0"],
        spares: &["The status is EXPIRED", "ERR_OUT_OF_STOCK", "Flag 0x1f is unknown"],
    },
    // Python's `str()` of an exception: `'customer'` for a `KeyError`, or `(1205, "…")` for a
    // database driver's error.
    Rule {
        reason: Reason::Runtime,
        remedy: Remedy::Withhold,
        test: |word| {
            (word.before() == "'" && word.after() == "'")
                || (word.before().ends_with('(')
                    && is_number(word.text)
                    && [", '", ", \""].iter().any(|it| word.after().starts_with(it)))
        },
        finds: &["'customer'", "(1205, \"Try restarting\")"],
        spares: &["'customer' is required", "The point (12, 5) is outside"],
    },
    Rule {
        reason: Reason::Markup,
        remedy: Remedy::Withhold,
        test: is_tag,
        finds: &["<b>Out of stock</b>", "got <class 'int'>", "Not a List<Cart>"],
        spares: &["Send Bearer <token>", "See <https://example.com/>", "Must be <10 or >20"],
    },
    Rule {
        reason: Reason::Code,
        remedy: Remedy::Withhold,
        test: is_call_or_type,
        finds: &["total() takes no cart", "at Shop.Get(Int32 id)", "in __init__", "not a []string"],
        spares: &["Remove 2 item(s)", "Bad shape: POINT(1 2)", "tags[] is required"],
    },
    Rule {
        reason: Reason::Setting,
        remedy: Remedy::Withhold,
        test: is_setting,
        finds: &["DATABASE_URL is wrong", "SHOP_SIGNING_KEY is not set"],
        spares: &["SHOP_PUBLIC_KEY is required", "Failed with INVALID_URL", "No field RETURN_URL"],
    },
    Rule {
        reason: Reason::ClassName,
        remedy: Remedy::Mask(rule::value),
        test: is_class,
        finds: &["No com.acme.Cart", r"No App\Models\Cart", "No Shop::Cart", "No CartRepository"],
        spares: &["That sha already has a CheckSuite", "Order.Address.Zip is required"],
    },
    Rule {
        reason: Reason::Code,
        remedy: Remedy::Mask(rule::value),
        test: is_variable,
        finds: &["$total is not a number"],
        spares: &["$filter is not valid", "Variable \"$id\" is required", "It costs $5"],
    },
    // Bytes that were not in the body's character set.
    Rule {
        reason: Reason::Unreadable,
        remedy: Remedy::Mask(rule::value),
        test: |word| word.text.contains(char::REPLACEMENT_CHARACTER),
        finds: &["No caf\u{fffd} is open"],
        spares: &["No café is open"],
    },
];

/// The C library's, Node's and OpenSSL's own codes, and an address in memory.
fn is_system_code(word: &str) -> bool {
    static ERRNOS: WordList = WordList::new(
        "eacces eaddrinuse eaddrnotavail eagain eai_again eai_noname ebadf ebusy ecanceled \
         econnaborted econnrefused econnreset edquot eexist efault efbig ehostdown ehostunreach \
         eintr einval eio eisdir eloop emfile enametoolong enetdown enetunreach enfile enobufs \
         enodev enoent enomem enospc enosys enotconn enotdir enotempty enotfound enotsup enxio \
         eperm epipe eproto erange erofs esocket esockettimedout esrch etimedout etimeout exdev",
    );
    const FAMILIES: &str = "ERR_ASSERTION ERR_BUFFER_ ERR_CRYPTO_ ERR_HTTP_ ERR_INVALID_ARG \
        ERR_INVALID_URL ERR_MODULE_ ERR_OSSL_ ERR_OUT_OF_RANGE ERR_SOCKET_ ERR_SSL_ ERR_STREAM_ \
        ERR_TLS_ ERR_UNKNOWN_ENCODING MODULE_NOT_FOUND UND_ERR_";
    if let Some(digits) = word.strip_prefix("0x") {
        return (8..=16).contains(&digits.len()) && digits.bytes().all(|it| it.is_ascii_hexdigit());
    }
    word.starts_with(['E', 'M', 'U'])
        && (word.split(':').any(|it| ERRNOS.has(it))
            || FAMILIES.split(' ').any(|it| word.starts_with(it)))
}

/// `<` and a name, unless it is a placeholder or a link in angle brackets.
fn is_tag(word: Word<'_>) -> bool {
    static PLACEHOLDERS: WordList =
        WordList::new("email eof id jwt key name number string token type url user uuid value");
    let Some(before) = word.before().trim_end_matches(['?', '!']).strip_suffix('<') else {
        return false;
    };
    let is_closed = word.after().trim_start_matches('.').starts_with('>');
    let is_link = word.text.starts_with("https://") || word.text.contains('@');
    let is_placeholder = parts(word.text).last().is_some_and(|it| PLACEHOLDERS.has(it))
        && !word.text.starts_with('/')
        && !before.ends_with(char::is_alphanumeric);
    word.text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '/' || it == '-')
        && word.text.contains(char::is_alphabetic)
        && !(is_closed && (is_link || is_placeholder))
}

fn is_call_or_type(word: Word<'_>) -> bool {
    let (text, after) = (word.text, word.after());
    let is_name = text.ends_with(|it: char| it.is_ascii_alphanumeric())
        && text.contains(|it: char| it.is_ascii_lowercase());
    let is_member = text.contains("::") || text.split('.').skip(1).any(|it| it.len() > 1);
    (is_name && after.starts_with("()"))
        || (is_name && is_member && after.starts_with('(') && !text.contains('/'))
        || (text.len() > 4 && text.starts_with("__") && text.ends_with("__"))
        || (word.gap().ends_with(" []") || (text == "map" && after.starts_with("[string]")))
        || (text.starts_with('$') && text.ends_with('-') && after.starts_with('>'))
        || (text == "$" && after.starts_with('{'))
}

/// An environment variable's name, as opposed to an enumeration's value or a parameter.
fn is_setting(word: Word<'_>) -> bool {
    static OWNERS: WordList = WordList::new("aws database db jwt mongo postgres redis smtp");
    static KINDS: WordList = WordList::new("dir dsn env host hosts port secret uri url");
    static OF_A_REQUEST: WordList = WordList::new("field header param parameter property");
    static UNSET: WordList = WordList::new("configured env environment set");
    let Some((first, _)) = word.text.split_once('_') else { return false };
    let last = word.text.rsplit('_').next().unwrap_or_default();
    word.text.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_'))
        && !matches!(first, "" | "BAD" | "INVALID" | "MISSING")
        && !word.follows(&OF_A_REQUEST)
        && (KINDS.has(last)
            || (matches!(last, "KEY" | "PASSWORD" | "TOKEN" | "PATH" | "USER")
                && (OWNERS.has(first) || word.is_near(&UNSET))))
}

fn is_class(word: Word<'_>) -> bool {
    const OF_A_FIELD: [&str; 5] = [" field", " must", " should", " is required", " is invalid"];
    static MODULES: WordList = WordList::new("controllers handlers models services utils views");
    let text = word.text;
    if text.contains("://") || text.split_once('@').is_some_and(|it| it.1.contains('.')) {
        return false;
    }
    let joins_names = |separator: &str| {
        text.split_once(separator).is_some_and(|(left, right)| {
            let is_name = |it: &str| it.bytes().filter(u8::is_ascii_lowercase).count() > 1;
            is_name(left.rsplit(':').next().unwrap_or(left))
                && right.starts_with(char::is_alphabetic)
                && is_name(right)
        })
    };
    let is_namespace = text.split('.').count() > 2
        && text.split('.').all(|it| it.len() > 1 && it.starts_with(char::is_uppercase))
        && !OF_A_FIELD.iter().any(|it| word.after().trim_start_matches(is_quote).starts_with(it));
    let is_module =
        text.split('.').count() > 2 && text.split('.').nth(1).is_some_and(|it| MODULES.has(it));
    joins_names("::")
        || joins_names("\\")
        || is_namespace
        || is_module
        || classes::is_in_package(text)
        || text.split(['.', '#']).any(classes::is_plumbing)
}

/// A PHP or Perl variable such as `$total`, but not an operator of OData or of a document store,
/// such as `$filter` or `$gt`.
fn is_variable(word: Word<'_>) -> bool {
    static OPERATORS: WordList = WordList::new(
        "all and apply count eq exists expand filter format gt gte in include limit lt lte match \
         ne near nin nor not options or order orderby ref regex schema search select set size skip \
         sort text top where",
    );
    let name = word.text.strip_prefix('$').filter(|it| it.starts_with(char::is_lowercase));
    name.is_some_and(|it| !OPERATORS.has(it)) && !word.is_quoted()
}
