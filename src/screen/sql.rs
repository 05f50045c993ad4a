//! Tells SQL and a database's names from the same words in their everyday sense.

use super::lexicon::Class;
use super::token::Shape;
use super::word::{Word, is_inflected};

/// `table "orders"` and "for table orders" name a database's table; "table 12" and "the table is
/// taken" are a restaurant's.
pub fn names_database_object(
    before: Option<&Word<'_>>,
    noun: &Word<'_>,
    name: Option<&Word<'_>>,
) -> bool {
    let Some(name) = name.filter(|it| it.shape != Shape::Number && !noun.token.ends_clause())
    else {
        return false;
    };
    let bare = noun.token.is("column")
        || before.is_none_or(|it| {
            ["for", "on", "of", "in", "into", "from", "to"].iter().any(|cue| it.token.is(cue))
        });
    let worded =
        name.has(Class::Ordinary) || name.token.text.len() <= 4 || name.shape == Shape::Label;
    // A spreadsheet's column has a number or a letter.
    let worded = worded && (!noun.token.is("column") || name.token.text.len() <= 2);
    name.token.quoted
        || name.token.text.contains(['_', '.'])
        || (bare && !worded && !is_inflected(name.token.text))
}

/// Whether `verb` begins a statement rather than a request such as "select a plan from the list".
pub fn is_sql(verb: &Word<'_>, rest: &[Word<'_>]) -> bool {
    let rest = &rest[..rest.len().min(40)];
    let find = |word: &str| rest.iter().position(|it| it.token.is(word));
    let names_thing = |at: usize| rest.get(at).is_some_and(|it| !it.has(Class::Determiner));
    let technical = !verb.token.text.contains(char::is_lowercase)
        || ["where", "join", "values", "limit", "id"].iter().any(|word| find(word).is_some())
        || rest.iter().any(|it| it.token.text.contains(['_', '*', '=']));
    match verb.token.text.to_ascii_lowercase().as_str() {
        "select" => {
            find("from").is_some_and(|at| technical && names_thing(0) && names_thing(at + 1))
        }
        "insert" => find("into") == Some(0) && names_thing(1),
        "delete" => find("from") == Some(0) && names_thing(1) && technical,
        "update" => find("set") == Some(1) && names_thing(0),
        _ => find("table") == Some(0) && technical,
    }
}
