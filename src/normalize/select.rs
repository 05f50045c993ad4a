//! Chooses, from what was read, the words that the client gets. Each goes through the screen.

use std::fmt;

use http::StatusCode;

use super::keys::TITLE;
use super::read::{Field, Reading};
use crate::config::Messages;
use crate::envelope::{Catalog, Code, FieldError, Words};
use crate::screen::{self, Context, Masked, RawText, Reason, SafeText};

/// Something that the backend said and the client is not told. For `errgate explain`.
pub struct Withheld {
    pub what: &'static str,
    pub text: Masked,
    pub why: Why,
}

#[derive(Clone, Copy)]
pub enum Why {
    Screened(Reason),
    Policy(&'static str),
}

impl fmt::Display for Why {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Screened(reason) => reason.fmt(formatter),
            Self::Policy(why) => formatter.write_str(why),
        }
    }
}

pub struct Selector<'a> {
    reading: &'a Reading<'a>,
    /// The backend's status, and the one that the client gets.
    received: StatusCode,
    status: StatusCode,
    messages: Messages,
    catalog: &'a Catalog,
    secrets: Vec<&'a str>,
    withheld: Vec<Withheld>,
    /// Some message turned out to be a database's or a runtime's own.
    exposed: Option<Reason>,
    /// Some message was internal, so what looked like a field in it is a column or a variable.
    tainted: bool,
}

impl<'a> Selector<'a> {
    pub fn new(
        reading: &'a Reading<'a>,
        received: StatusCode,
        status: StatusCode,
        messages: Messages,
        catalog: &'a Catalog,
    ) -> Self {
        let secrets = reading.secrets.iter().map(|secret| &**secret).collect();
        let exposed = reading.accidental;
        Self {
            reading,
            received,
            status,
            messages,
            catalog,
            secrets,
            withheld: Vec::new(),
            exposed,
            tainted: exposed.is_some(),
        }
    }

    /// `ruled` says that a rule chose the code, and with it the message.
    pub fn select(mut self, ruled: bool) -> (Words, Vec<Withheld>) {
        let failed = self.received.is_server_error() || self.status.is_server_error();
        let mut words = Words::default();
        let policy = match self.messages {
            _ if ruled => Some("a rule chose the message"),
            _ if failed => Some("a 5xx always has the catalog's message"),
            Messages::Catalog => Some("the service has `messages = \"catalog\"`"),
            Messages::Safe => None,
        };
        if !failed {
            words.message = self.message().filter(|_| policy.is_none());
            words.fields = self.fields();
        }
        if let (Some(why), Some(best)) = (policy, self.reading.messages.first()) {
            self.withhold("message", &best.text, Why::Policy(why));
        }
        words.code = self.code(failed);
        words.lead = self.lead(&mut words.code, failed).filter(|_| !ruled);
        (words, self.withheld)
    }

    fn withhold(&mut self, what: &'static str, text: &RawText<'_>, why: Why) {
        const MOST_NOTES: usize = 16;
        if self.withheld.len() < MOST_NOTES {
            let text = screen::mask(RawText::new(text.inspect()), &self.secrets, 160);
            self.withheld.push(Withheld { what, text, why });
        }
    }

    fn admit(
        &mut self,
        what: &'static str,
        text: &RawText<'_>,
        verdict: Result<SafeText, Reason>,
    ) -> Option<SafeText> {
        verdict.map_err(|reason| self.withhold(what, text, Why::Screened(reason))).ok()
    }

    fn message(&mut self) -> Option<SafeText> {
        let reading = self.reading;
        if reading.messages.is_empty() {
            return None;
        }
        // A name that was picked out of a sentence cannot vouch for that sentence, except as a pointer.
        let vouches = |field: &&Field<'_>| !field.in_prose || field.reason.inspect().contains('/');
        let admitted = reading
            .fields
            .iter()
            .filter(vouches)
            .filter(|field| screen::field(&field.path).is_ok());
        let fields: Vec<_> = admitted.map(|field| field.path.inspect()).collect();
        let mut chosen: Option<(SafeText, u8)> = None;
        for candidate in &reading.messages {
            if chosen.as_ref().is_some_and(|&(_, rank)| !candidate.listed || candidate.rank != rank)
            {
                break;
            }
            // The rest of a raw exception is no more meant for the client than its message was.
            let verdict =
                match self.exposed.filter(|_| candidate.rank != TITLE && !candidate.listed) {
                    Some(reason) => Err(reason),
                    None => screen::message(
                        &candidate.text,
                        Context { fields: &fields, secrets: &self.secrets },
                    ),
                };
            self.tainted |= verdict.as_ref().is_err_and(|reason| reason.is_internal());
            if let Err(reason @ (Reason::Database | Reason::Runtime)) = verdict {
                self.exposed = Some(reason);
            }
            match (self.admit("message", &candidate.text, verdict), &mut chosen) {
                (Some(text), Some((sentences, _))) => sentences.append(&text),
                (Some(text), None) => chosen = Some((text, candidate.rank)),
                (None, _) => {}
            }
        }
        chosen.map(|(text, _)| text)
    }

    fn fields(&mut self) -> Vec<FieldError> {
        let reading = self.reading;
        let mut fields: Vec<FieldError> = Vec::with_capacity(reading.fields.len());
        for found in &reading.fields {
            let path = found.path.inspect();
            let reason =
                screen::reason(&found.reason, path, found.submitted.as_deref(), &self.secrets);
            let unvouched =
                || screen::message(&found.reason, Context::default()) == Err(Reason::Code);
            if found.in_prose
                && (self.tainted
                    || (!found.reason.inspect().contains('/') && unvouched())
                    || reason.as_ref().is_err_and(|it| *it != Reason::Secret))
            {
                continue;
            }
            let reason = self.admit("field reason", &found.reason, reason);
            let is_secret = self.secrets.iter().any(|secret| screen::repeats(path, secret));
            let name = if is_secret { Err(Reason::Secret) } else { screen::field(&found.path) };
            let Some(field) = self.admit("field", &found.path, name) else { continue };
            let error =
                FieldError { field, reason: reason.filter(|_| self.messages == Messages::Safe) };
            if fields.len() < Words::MOST_FIELDS && !fields.contains(&error) {
                fields.push(error);
            }
        }
        fields
    }

    fn code(&mut self, failed: bool) -> Option<SafeText> {
        self.reading.codes.iter().find_map(|candidate| {
            let text = candidate.text.inspect();
            let known = self.catalog.find(text).is_some();
            if failed && !known {
                self.withhold(
                    "code",
                    &candidate.text,
                    Why::Policy("on a 5xx, only codes in the catalog pass"),
                );
                return None;
            }
            // Beside a database's message, a code with digits is the database's too.
            let verdict = match self.exposed {
                Some(Reason::Database) if !known && text.contains(char::is_numeric) => {
                    Err(Reason::Database)
                }
                _ if self.secrets.iter().any(|secret| screen::repeats(text, secret)) => {
                    Err(Reason::Secret)
                }
                _ => screen::code(&candidate.text),
            };
            self.admit("code", &candidate.text, verdict)
        })
    }

    /// The code that may become the envelope's own.
    fn lead(&self, code: &mut Option<SafeText>, failed: bool) -> Option<SafeText> {
        let relayed = self.reading.relayed.as_ref().and_then(|code| screen::code(code).ok());
        // Another errgate's code for this very status is not a backend's code.
        let usual = Code::for_status(self.status, self.reading.validated);
        if *code == relayed
            && code.as_ref().is_some_and(|it| self.catalog.find(it.as_str()) == Some(usual))
        {
            *code = None;
        }
        let suits = |lead: &SafeText| {
            self.catalog
                .find(lead.as_str())
                .map_or(!failed, |it| self.catalog.suits(it, self.status))
        };
        let telling = relayed.filter(|it| self.catalog.find(it.as_str()) != Some(usual));
        telling.or_else(|| code.clone()).filter(suits)
    }
}
