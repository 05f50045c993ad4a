//! Internal errors that are written in plain words, so that no token gives them away.

use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, AhoCorasickKind};

use super::Reason;

const DATABASE: &str = "no such table|no such column|no such index|has no column|unknown column|\
    unknown database|invalid column name|invalid object name|ambiguous column|constraint failed|\
    constraint fails|constraint violat|unique constraint|foreign key|primary key|\
    check constraint|null constraint|duplicate key|duplicate entry|unique index|\
    null value in column|violates not|for column|column \"|column '|column `|of relation|\
    database is locked|database file|database error|database connection|database query|\
    readonly database|db error|deadlock|lock wait timeout|could not serialize access|\
    transaction is aborted|transaction has been rolled|invalid input syntax for|\
    value too long for type|syntax error at or near|: syntax error|unrecognized token|\
    datatype mismatch|no rows in result|no row was found|multiple rows were found|\
    could not execute|error executing|access denied for user|authentication failed for user|\
    login failed for user|incorrect number of bindings|error binding parameter|pq:|dup key|\
    wrongtype|noauth|connection pool|too many connections|too many clients|\
    matching query does not exist|cannot resolve keyword|notnull violation|cast to objectid|\
    buffering timed out|background on this error|query failed|failed query|data truncat|\
    bind message|sql:|scan error|bind parameter|must be owner of|operator does not exist|\
    input value for enum|field overflow|integer out of range|out of range for type|\
    field value out of range|canceling statement|could not determine data type|more than one row|\
    current transaction|read-only transaction|connection slots|malformed array literal|\
    invalid byte sequence|have a default value|server has gone away|child row|parent row|\
    would be truncated|statement conflicted|cannot insert|failed when converting|for model|bson|\
    bound to a session|resultset|matches the given query|did not return a unique|closed cursor|\
    oom command|readonly you|database disk|unable to open database|readonly replica|\
    prepared statement|stored procedure|must appear in the group|aggregate function|\
    no field named|is not associated to";

const RUNTIME: &str = "cannot read propert|cannot set propert|cannot destructure|\
    is not a function|is not a constructor|is not iterable|is not callable|is not subscriptable|\
    is not defined|of undefined|of null|undefined or null to object|before initialization|\
    of empty array|with no initial value|cannot mix bigint|to a bigint|cannot convert a|\
    cannot convert object|to primitive value|cannot redefine property|cannot delete property|\
    cannot add property|cannot assign to read only|cannot use 'in' operator|right-hand side of|\
    incompatible receiver|called on null|invalid string length|invalid count value|\
    invalid code point|invalid regular expression:|invalid typed array|digits argument must|\
    assignment to constant|call stack|circular structure|unexpected token|unexpected identifier|\
    in json at position|invalid time value|invalid array length|argument must be of type|\
    has no attribute|object is not|object has no|object does not support|object cannot be|\
    object of type|not supported between|unsupported operand|invalid literal for|\
    could not convert string|can only concatenate|index out of|indices must be|out of bounds for|\
    division by zero|divided by 0|divide by zero|/ by zero|values to unpack|cannot unpack|\
    unhashable|positional argument|keyword argument|no module named|cannot import|\
    referenced before assignment|local variable|recursion depth|codec can't|is not in list|\
    pop from empty|math domain|does not match format|invalid isoformat|undefined method|\
    undefined variable|undefined index|undefined offset|undefined array key|undefined property|\
    undefined subroutine|undefined function|undefined constant|uninitialized constant|\
    uninitialized value|no implicit conversion|can't be coerced|wrong number of arguments|\
    key not found:|member function|array offset|non-object|must be of type int,|\
    allowed memory size|maximum execution time|failed to open stream|fatal error|uncaught|\
    unhandled|can't call method|can't locate|can't use an undefined|can't use string|\
    null pointer|null reference|object reference not set|cannot invoke|cannot be cast|\
    unable to cast|for input string|no enum constant|no value present|sequence contains no|\
    was not present in the dictionary|cannot deserialize|cannot construct instance|\
    failed to convert value|failed to convert property|could not be converted to|\
    nested exception|inner exception|caused by|stack trace|stack overflow|out of memory|\
    assertion failed|assertion error|cannot unmarshal|go struct|go value|runtime error|\
    interface conversion|memory address|context deadline|context canceled|rpc error|panic:|\
    panicked|invalid character '|exit status|exit code|command failed|command not found|\
    no such file or directory|is a directory|not a directory|read-only file system|no space left|\
    too many open files|operation not permitted|bad file descriptor|os error|\
    environment variable|cannot find module|template not found|missing template|no route matches|\
    debug mode|debug = true|developer mode|most recent call|object='|an exception|\
    exception occurred|exception was|exception:|can't compare|cannot compare|can't convert|\
    can't subtract|can't multiply|can't modify|cannot be interpreted as|is not implemented for|\
    internal error|exception in|when calling the|undefined local|could not be parsed at index|\
    unparseable date|parsing time|reflect:|json:|http:|yaml:|xml:|gob:|template:|exec:|syscall|\
    unmarshal|serializable|object cannot|takes no arguments|concurrent map|\
    concurrent modification|event loop|coroutine|no static resource|is not a valid identifier|\
    not an instance of|must be str|must be a string, a bytes|bytes-like|string or bytes|\
    not all arguments converted|invalid format string|unconverted data|maximum call|\
    was never awaited|lazily initialize";

const NETWORK: &str = "connection refused|connection reset|connection timed out|\
    connection aborted|connection closed|connection terminated|connection string|broken pipe|\
    socket hang up|dial tcp|dial unix|read tcp|write tcp|i/o timeout|no such host|getaddrinfo|\
    name or service not known|name resolution|could not resolve|could not translate host|\
    failed to resolve|no route to host|network is unreachable|could not connect to|\
    failed to connect to|unable to connect to|can't connect to|cannot connect to|\
    error connecting to|max retries exceeded|urlopen error|certificate verify failed|\
    self-signed certificate|self signed certificate|tls handshake|ssl handshake|x509:|tls:|ssl:|\
    pem data|pem block|upstream connect|fetch failed|private key-----|begin rsa|begin private";

const BANNERS: &str = "powered by|generated by|server at |web server|running on ";

const LISTS: [(&str, Reason); 4] = [
    (DATABASE, Reason::Database),
    (RUNTIME, Reason::Runtime),
    (NETWORK, Reason::Address),
    (BANNERS, Reason::Banner),
];

static PHRASES: LazyLock<(AhoCorasick, Vec<Reason>)> = LazyLock::new(|| {
    let (phrases, reasons): (Vec<_>, _) = LISTS
        .iter()
        .flat_map(|&(list, reason)| list.split('|').map(move |it| (it, reason)))
        .unzip();
    let mut builder = AhoCorasick::builder();
    builder.ascii_case_insensitive(true).kind(Some(AhoCorasickKind::DFA));
    #[expect(clippy::expect_used, reason = "the phrases are constant, and every test builds them")]
    (builder.build(phrases).expect("the phrase lists compile"), reasons)
});

pub fn check(text: &str) -> Result<(), Reason> {
    let (searcher, reasons) = &*PHRASES;
    let is_letter = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_alphabetic);
    let mid_word = |at: usize| at > 0 && is_letter(at - 1) && is_letter(at);
    let found = searcher.find_overlapping_iter(text).filter(|found| !mid_word(found.start()));
    // The earlier lists say more.
    match found.min_by_key(aho_corasick::Match::pattern) {
        Some(found) => Err(reasons[found.pattern()]),
        None => Ok(()),
    }
}
