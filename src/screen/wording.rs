//! Says whether a text is a library's own wording, and whose.
//!
//! Libraries also say what any application does: "Order not found", "must be a positive number".
//! Such a sentence gives nothing away whoever wrote it, so a signature in it does not count.

use super::list::WordList;
use super::words::{Sentence, Word, has_digit};
use super::{common, signatures};

/// The name of the library whose wording is in `text`.
pub fn library_of(text: &str) -> Option<&'static str> {
    let signed = signatures::library_of(text).and_then(|_| {
        let telling = text.split_inclusive(". ").filter(|sentence| !is_everyday(sentence));
        signatures::library_of(&telling.collect::<String>())
    });
    signed.or_else(|| common::library_of(text))
}

/// Whether a sentence has nothing but values and everyday words. One about finding or existing may
/// have up to two other words, to name the thing: "Gift voucher not found".
fn is_everyday(text: &str) -> bool {
    static EVERYDAY: WordList = WordList::new(
        "a already an and are array at be been between blank boolean but can cannot character \
         characters contain could couldn date denied does doesn email empty equal exist exists expected expired \
         failed field fields find for format found from given got greater has have id in input integer \
         invalid is it least length less list long longer maximum minimum missing more most must \
         name no not null number object of on one only open or parameter password permission \
         please positive properties property provided received request required short shorter \
         should string t than the this to too type undefined unknown user username valid value \
         values was with",
    );
    /// `column "x" does not exist` has everyday words, and still tells what is inside.
    static INSIDE: WordList = WordList::new(
        "argument attribute bean class codec driver collation collection column constraint cursor database \
         db entity extension file function index indices language method module operator procedure \
         relation role savepoint schema sequence table trigger type variable view",
    );
    const LONGEST_NAME: usize = 2;
    let sentence = Sentence::new(text);
    let is_value = |word: &Word<'_>| {
        let is_appended = word.gap() == ": " && word.next().is_none();
        word.is_quoted()
            || is_appended
            || has_digit(word.text)
            || !word.text.starts_with(char::is_alphabetic)
    };
    let words: Vec<_> = sentence.words().filter(|it| !is_value(it)).map(|it| it.text).collect();
    let is_lookup = words.iter().any(|it| matches!(*it, "find" | "found" | "exist" | "exists"));
    let others = words.iter().filter(|word| !EVERYDAY.has(word)).count();
    words.len() >= others + 2
        && others <= if is_lookup { LONGEST_NAME } else { 0 }
        && !(is_lookup && words.iter().any(|word| INSIDE.has(word)))
}

#[test]
fn everyday_sentences_belong_to_no_library() {
    for text in
        ["Domain `a.example` not found", "is not a number", "Invalid type. Missing password"]
    {
        assert_eq!(library_of(text), None, "{text}");
    }
    for text in ["role \"shop\" does not exist", "Order not found. deadlock detected"] {
        assert!(library_of(text).is_some(), "{text}");
    }
}
