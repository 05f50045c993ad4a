//! Marks of a database: statements, and the names and codes that only databases use.
//!
//! "Select a plan from the list" and "Table 12 is taken" use the same words in their everyday
//! sense.

use super::rule::{Remedy, Rule};
use crate::screen::list::WordList;
use crate::screen::secrets;
use crate::screen::text::Reason;
use crate::screen::words::{Word, is_number};

pub const RULES: &[Rule] = &[
    Rule {
        reason: Reason::Database,
        remedy: Remedy::Withhold,
        test: begins_statement,
        finds: &[
            "SELECT total FROM carts",
            "query was select * from carts",
            "insert into carts (id) values (1)",
            "update carts set paid = 1",
            "No cart [WHERE owner = 4]",
        ],
        spares: &[
            "Select a plan from the list",
            "Select items from your basket",
            "Cannot delete from a closed order",
            "The method DELETE is not allowed",
        ],
    },
    Rule {
        reason: Reason::Database,
        remedy: Remedy::Withhold,
        test: |word| {
            let after = word.after();
            is_database_name(word.text) || after.starts_with("`.`") || after.starts_with("\".\"")
        },
        finds: &["violates carts_owner_id_fkey", "ORA-00942", "no `carts`.`owner`"],
        spares: &["Give an idempotency_key", "Use ssh_public_key", "Failed with name_not_unique"],
    },
    // MySQL's number and SQLSTATE, as its clients print them.
    Rule {
        reason: Reason::Database,
        remedy: Remedy::Withhold,
        test: |word| {
            word.text.len() == 5
                && word.gap() == " ("
                && word.after().starts_with("):")
                && word.previous().is_some_and(|it| it.text.len() == 4 && is_number(it.text))
        },
        finds: &["Error 1213 (40001): try again"],
        spares: &["Error 1213: that coupon has expired"],
    },
];

/// How many words may stand between `select` and `from`.
const LONGEST_CLAUSE: usize = 40;

fn begins_statement(verb: Word<'_>) -> bool {
    static VERBS: WordList = WordList::new("alter create delete drop insert select update where");
    static EVERYDAY: WordList = WordList::new(
        "a all an another any at each either it its more my one only our some that the their them \
         these this those two which your",
    );
    if !matches!(verb.text.len(), 4..=6) || !VERBS.has(verb.text) {
        return false;
    }
    let rest = || verb.following().take(LONGEST_CLAUSE);
    let names_thing = |word: Option<Word<'_>>| word.is_some_and(|it| !EVERYDAY.has(it.text));
    let keyword = |at: usize, keyword: &str| rest().nth(at).filter(|it| it.is(keyword));
    let has_operator = || rest().any(|it| it.gap().contains(['*', '=']));
    let in_capitals = !verb.text.contains(char::is_lowercase);
    let is_technical = || {
        in_capitals
            || has_operator()
            || rest().any(|it| it.text.contains('_') || ["id", "join", "where"].contains(&it.text))
    };
    match verb.text.to_ascii_lowercase().as_str() {
        "select" => rest().find(|it| it.is("from")).is_some_and(|from| {
            names_thing(verb.next()) && names_thing(from.next()) && is_technical()
        }),
        "insert" => keyword(0, "into").is_some_and(|into| names_thing(into.next())),
        "delete" => keyword(0, "from").is_some_and(|it| names_thing(it.next())) && is_technical(),
        "update" => keyword(1, "set").is_some() && names_thing(verb.next()) && is_technical(),
        "where" => in_capitals && (has_operator() || rest().any(|it| it.text.contains(['_', '.']))),
        _ => keyword(0, "table").is_some() && in_capitals,
    }
}

/// A constraint's or an index's name, or a driver's code.
fn is_database_name(word: &str) -> bool {
    static PREFIXES: WordList = WordList::new("er fk idx ix pg sqlite tbl uk uq");
    static SUFFIXES: WordList = WordList::new("fkey idx pkey seq uniq");
    let Some((first, _)) = word.split_once('_') else {
        return word == "E11000" || word.starts_with("ORA-") || word.starts_with("SQLSTATE");
    };
    let last = word.rsplit('_').next().unwrap_or_default();
    // PostgreSQL and Laravel name a unique constraint after its table, which is a plural.
    let is_unique = matches!(last, "key" | "unique")
        && first.ends_with('s')
        && word.matches('_').count() > 1
        && !secrets::is_secret_name(word);
    PREFIXES.has(first) || first == "PK" || SUFFIXES.has(last) || is_unique
}
