//! Cuts a GraphQL response into its parts as it streams by, without parsing or holding its `data`.
//!
//! A response is an object, or a batch of them in a list. Only the text's outline is followed:
//! strings, and how deep the brackets are. So no amount of `data` can hide the `errors` behind it.

/// The most that is held of one key, one error, or one object's other members.
const MOST_HELD: usize = 256 * 1024;

pub enum Piece<'a> {
    /// Goes to the client as it is.
    Text(&'a [u8]),
    /// One item of `errors`, or all of it if it is no list. Empty if it was too large to hold.
    Error(&'a [u8]),
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Start,
    /// Within a batch, before a response or between two.
    Between,
    /// An item of a batch that is no object.
    Stray,
    Key,
    Data,
    Extensions,
    /// A member that GraphQL does not have.
    Other,
    BeforeErrors,
    /// An item of `errors`, or with `false` the whole of it.
    Error {
        is_listed: bool,
    },
    AfterErrors,
    /// Text after the response, such as a crash message that the runtime printed. It is dropped.
    Foreign,
}

#[derive(Default)]
pub struct Splitter {
    state: State,
    outline: Outline,
    is_batch: bool,
    /// Other members are dropped whether or not there are errors, as they are at an error status.
    is_strict: bool,
    held: Vec<u8>,
    is_overfull: bool,
    /// The object's other members, each behind a comma. They are sent at its end if it had no
    /// error, since beside an error they tend to hold its stack.
    others: Vec<u8>,
    /// `extensions`, held as `others` is. It is never sent before the object's end, so it is
    /// dropped if it is larger than `MOST_HELD`.
    extensions: Vec<u8>,
    members: usize,
    errors: usize,
    /// The client has been sent the start of an `errors` list, and not yet its end.
    is_listing: bool,
}

/// Follows one key or value up to the punctuation behind it.
#[derive(Default)]
struct Outline {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Outline {
    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        bytes.iter().position(|&byte| {
            match (self.in_string, byte) {
                (true, _) if self.is_escaped => self.is_escaped = false,
                (true, b'\\') => self.is_escaped = true,
                (_, b'"') => self.in_string = !self.in_string,
                (false, b',' | b':' | b']' | b'}') if self.depth == 0 => return true,
                (false, b'[' | b'{') => self.depth += 1,
                (false, b']' | b'}') => self.depth -= 1,
                _ => {}
            }
            false
        })
    }
}

impl Splitter {
    pub fn new(is_strict: bool) -> Self {
        Self { is_strict, ..Self::default() }
    }

    pub fn push(&mut self, mut bytes: &[u8], emit: &mut impl FnMut(Piece<'_>)) {
        while let [first, rest @ ..] = bytes {
            bytes = match (self.state, first) {
                (State::Foreign, _) => return,
                // The last three are a byte-order mark.
                (
                    State::Start | State::Between | State::BeforeErrors,
                    b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf,
                ) => rest,
                (State::Start | State::Between, b'{') => {
                    (self.members, self.errors) = (0, 0);
                    self.punctuate(b"{", State::Key, emit);
                    rest
                }
                (State::Start, b'[') | (State::Between, b',' | b']') => {
                    self.is_batch = *first != b']';
                    self.punctuate(&[*first], self.outside(), emit);
                    rest
                }
                (State::BeforeErrors, b'[') => {
                    self.state = State::Error { is_listed: true };
                    rest
                }
                (State::Start, _) => self.turn(State::Foreign, bytes),
                (State::Between, _) => self.turn(State::Stray, bytes),
                (State::BeforeErrors, _) => self.turn(State::Error { is_listed: false }, bytes),
                _ => {
                    let end = self.outline.end(bytes);
                    let (part, after) = bytes.split_at(end.unwrap_or(bytes.len()));
                    self.take(part, emit);
                    let Some((&mark, after)) = after.split_first() else { return };
                    self.finish_part(mark, emit);
                    after
                }
            };
        }
    }

    fn outside(&self) -> State {
        if self.is_batch { State::Between } else { State::Start }
    }

    fn turn<'a>(&mut self, state: State, bytes: &'a [u8]) -> &'a [u8] {
        self.state = state;
        bytes
    }

    fn punctuate(&mut self, text: &[u8], next: State, emit: &mut impl FnMut(Piece<'_>)) {
        emit(Piece::Text(text));
        self.state = next;
    }

    fn take(&mut self, part: &[u8], emit: &mut impl FnMut(Piece<'_>)) {
        match self.state {
            State::Data => emit(Piece::Text(part)),
            State::Stray if !self.is_strict => emit(Piece::Text(part)),
            State::Stray | State::AfterErrors => {}
            _ if self.held.len() + part.len() <= MOST_HELD && !self.is_overfull => {
                self.held.extend_from_slice(part);
            }
            // Too large to hold. With no error so far it is most likely part of a successful
            // answer, so it is streamed as `data` is.
            State::Other if self.errors == 0 && !self.is_strict => {
                self.open_member(emit);
                emit(Piece::Text(&std::mem::take(&mut self.held)));
                self.punctuate(part, State::Data, emit);
            }
            _ => (self.held, self.is_overfull) = (Vec::new(), true),
        }
    }

    fn open_member(&mut self, emit: &mut impl FnMut(Piece<'_>)) {
        self.members += 1;
        emit(Piece::Text(if self.members > 1 { b"," } else { b"" }));
    }

    /// `mark` is the punctuation that ended a key or a value.
    fn finish_part(&mut self, mark: u8, emit: &mut impl FnMut(Piece<'_>)) {
        let (mut held, was_overfull) =
            (std::mem::take(&mut self.held), std::mem::take(&mut self.is_overfull));
        match self.state {
            State::Key if mark == b':' => {
                // A key may be written with escapes.
                self.state = match serde_json::from_slice::<String>(&held).as_deref() {
                    Ok("errors") => State::BeforeErrors,
                    Ok("data") => {
                        self.open_member(emit);
                        emit(Piece::Text(b"\"data\":"));
                        State::Data
                    }
                    key => {
                        let is_extensions = matches!(key, Ok("extensions"));
                        held.push(b':');
                        (self.held, self.is_overfull) = (held, was_overfull);
                        if is_extensions { State::Extensions } else { State::Other }
                    }
                };
                return;
            }
            State::Stray => {
                emit(Piece::Text(if self.is_strict { b"null" } else { b"" }));
                self.is_batch = mark != b']';
                return self.punctuate(&[mark], self.outside(), emit);
            }
            State::Error { is_listed } => {
                if was_overfull || !matches!(held.trim_ascii(), b"" | b"null") {
                    self.error(&held, emit);
                }
                if is_listed && mark != b']' {
                    return;
                }
                self.close_errors(is_listed, emit);
                if is_listed {
                    self.state = State::AfterErrors;
                    return;
                }
            }
            State::Extensions if !was_overfull && !self.is_strict => self.extensions = held,
            State::Other if !was_overfull && !self.is_strict => {
                self.others.push(b',');
                self.others.extend_from_slice(&held);
                if self.others.len() > MOST_HELD {
                    self.send_others(emit);
                }
            }
            _ => {}
        }
        self.state = State::Key;
        if mark == b'}' {
            if !self.extensions.is_empty() {
                self.others.push(b',');
                self.others.append(&mut self.extensions);
            }
            self.send_others(emit);
            self.punctuate(b"}", self.outside(), emit);
        }
    }

    fn error(&mut self, item: &[u8], emit: &mut impl FnMut(Piece<'_>)) {
        if self.is_listing {
            emit(Piece::Text(b","));
        } else {
            self.open_member(emit);
            emit(Piece::Text(b"\"errors\":["));
        }
        (self.is_listing, self.errors) = (true, self.errors + 1);
        emit(Piece::Error(item));
    }

    fn close_errors(&mut self, is_listed: bool, emit: &mut impl FnMut(Piece<'_>)) {
        if std::mem::take(&mut self.is_listing) {
            emit(Piece::Text(b"]"));
        } else if !self.is_strict && self.others.len() < MOST_HELD {
            self.others.extend_from_slice(if is_listed {
                b",\"errors\":[]"
            } else {
                b",\"errors\":null"
            });
        }
    }

    fn send_others(&mut self, emit: &mut impl FnMut(Piece<'_>)) {
        let others = std::mem::take(&mut self.others);
        if let (0, [b',', members @ ..]) = (self.errors, &others[..]) {
            self.open_member(emit);
            emit(Piece::Text(members));
        }
    }
}
