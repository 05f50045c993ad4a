//! Step three: decides which of the findings the client gets, and records the rest.
//!
//! Every message, reason, code and field name goes through [`Gate::pass`]. The screen judges one
//! text at a time, so what one text says about another is decided here: once a message turns out
//! to be a driver's, its `detail`, its numeric code and the "fields" in it are the driver's too.

use http::StatusCode;

use super::findings::{Candidate, Field, Findings, Origin};
use super::keys::Role;
use super::policy::Policy;
use crate::config::Messages;
use crate::envelope::{Catalog, Code, FieldError, Words};
use crate::screen::{self, ELLIPSIS, Known, Part, RawText, Reason, Record, SafeText, Why};

/// The most bytes of one error's messages and reasons that are screened. The rest is withheld.
const MOST_SCREENED: usize = 32 * 1024;

/// Everything but the texts themselves that decides whether they pass.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    /// The status that the client gets.
    pub status: StatusCode,
    /// That status or the backend's is a 5xx.
    pub failed: bool,
    /// A GraphQL error says that it is a crash. Its code may pass, and its message may not.
    pub has_crashed: bool,
    /// A rule chose the code, and with it the message.
    pub ruled: bool,
    pub policy: &'a Policy,
    pub catalog: &'a Catalog,
}

pub fn admit(findings: &Findings<'_>, terms: Terms<'_>, record: &mut Record) -> Words {
    let (secrets, exposed) = (findings.secrets(), findings.accidental);
    let mut gate = Gate { terms, secrets, exposed, screened: 0, record };
    let message = gate.message(&findings.messages);
    let fields = if terms.failed { Vec::new() } else { gate.fields(&findings.fields) };
    let mut code = findings.codes.iter().find_map(|code| gate.pass(Wording::Code(code)));
    let relayed = findings.relayed.as_ref().and_then(|code| gate.pass(Wording::Code(code)));
    let lead = lead(&mut code, relayed, findings.validated, terms).filter(|_| !terms.ruled);
    Words { message, code, lead, fields, data: Vec::new() }
}

#[derive(Clone, Copy)]
enum Wording<'a> {
    Message(&'a Candidate<'a>),
    Reason(&'a Field<'a>),
    Code(&'a Candidate<'a>),
    Field(&'a Field<'a>),
}

struct Gate<'a> {
    terms: Terms<'a>,
    secrets: Vec<&'a str>,
    /// Why the error is known not to have been meant for a client.
    exposed: Option<Reason>,
    /// Bytes of messages and reasons so far.
    screened: usize,
    record: &'a mut Record,
}

impl Gate<'_> {
    /// The first message that passes, joined with the rest of its list if it is in one.
    fn message(&mut self, candidates: &[Candidate<'_>]) -> Option<SafeText> {
        // No message of a 5xx passes, so only the best-ranked one is recorded as withheld.
        let mut rest = candidates.iter().take(if self.terms.failed { 1 } else { usize::MAX });
        let (first, mut text) = rest.find_map(|it| Some((it, self.pass(Wording::Message(it))?)))?;
        for next in rest.filter(|it| first.listed && it.listed && it.origin == first.origin) {
            if let Some(next) = self.pass(Wording::Message(next)) {
                text.append(&next);
            }
        }
        // A verdict may name the joined text, since that is what the operator sees in an envelope.
        if first.listed && self.terms.policy.verdicts.withholds(text.as_str()) {
            self.record
                .withhold(Part::Message, Why::Verdict, || screen::pattern_of(text.as_str(), &[]));
            return None;
        }
        Some(text)
    }

    fn fields(&mut self, found: &[Field<'_>]) -> Vec<FieldError> {
        let mut fields: Vec<FieldError> = Vec::with_capacity(found.len());
        // What looks like a field in an internal message is a column or a variable.
        let is_exposed = self.exposed.is_some();
        for found in found.iter().filter(|it| !(it.in_prose && is_exposed)) {
            let Some(field) = self.pass(Wording::Field(found)) else { continue };
            let error = FieldError { field, reason: self.pass(Wording::Reason(found)) };
            // Under `approved`, a field's name that was picked out of a sentence is withheld with
            // that sentence.
            let is_wording = found.in_prose && self.terms.policy.messages == Messages::Approved;
            if is_wording && error.reason.is_none() {
                continue;
            }
            if fields.len() < Words::MOST_FIELDS && !fields.contains(&error) {
                fields.push(error);
            }
        }
        fields
    }

    /// The one way from a backend's words to a client's.
    fn pass(&mut self, wording: Wording<'_>) -> Option<SafeText> {
        let (what, text) = match wording {
            Wording::Message(message) => (Part::Message, &message.text),
            Wording::Reason(field) => (Part::Reason, &field.reason),
            Wording::Code(code) => (Part::Code, &code.text),
            Wording::Field(field) => (Part::Field, &field.path),
        };
        // A barred text is screened too. If it proves to be internal, that sets `exposed`, which
        // holds back other parts of the same error.
        let screened = self.screen(wording);
        let decided = self
            .bar(wording)
            .map(Err)
            .or_else(|| self.verdict(wording, text, screened.as_ref().ok()));

        // The log's pattern is made from the screened text if there is one, because the screen
        // takes out some secrets that the log's mask would miss.
        let shown = screened.as_ref().map_or(text.inspect(), SafeText::as_str);
        let pattern = || screen::pattern_of(shown, &self.secrets);
        let is_prose = matches!(what, Part::Message | Part::Reason);
        let outcome = match (decided, &screened) {
            (Some(decided), _) => decided,
            (None, Err(reason)) => Err(Why::Screened(*reason)),
            (None, Ok(_)) if is_prose && self.terms.policy.messages == Messages::Approved => {
                Err(Why::Unapproved)
            }
            (None, Ok(_)) => {
                if shown != text.inspect()
                    && shown.contains(ELLIPSIS)
                    && !text.inspect().contains(ELLIPSIS)
                {
                    self.record.withhold(what, Why::InPart, pattern);
                }
                if is_prose {
                    self.record.pass(what, pattern);
                }
                return screened.ok();
            }
        };
        outcome.inspect_err(|why| self.record.withhold(what, *why, pattern)).ok()
    }

    /// What keeps words back whatever they say, and whatever a verdict says of them.
    fn bar(&self, wording: Wording<'_>) -> Option<Why> {
        let Terms { failed, has_crashed, ruled, policy, catalog, .. } = self.terms;
        match wording {
            Wording::Message(_) if failed => Some(Why::Failed),
            Wording::Message(_) if has_crashed => Some(Why::Crashed),
            Wording::Message(_) if ruled => Some(Why::Ruled),
            Wording::Code(code) if failed && catalog.find(code.text.inspect()).is_none() => {
                Some(Why::FailedCode)
            }
            Wording::Message(_) | Wording::Reason(_) if policy.messages == Messages::Catalog => {
                Some(Why::CatalogOnly)
            }
            _ => None,
        }
    }

    /// A verdict may name the text as the backend sent it, or as the screen would send it on.
    fn verdict(
        &self,
        wording: Wording<'_>,
        text: &RawText<'_>,
        screened: Option<&SafeText>,
    ) -> Option<Result<SafeText, Why>> {
        let verdicts = &self.terms.policy.verdicts;
        let is_of_secret = match wording {
            Wording::Field(_) => return None,
            _ if self.terms.failed || verdicts.is_empty() => return None,
            Wording::Message(_) | Wording::Reason(_) if self.screened > MOST_SCREENED => {
                return None;
            }
            Wording::Reason(field) => screen::is_secret_name(field.path.inspect()),
            _ => false,
        };
        let changed = screened.map(|it| RawText::new(it.as_str())).filter(|it| it != text);
        let forms = || [text].into_iter().chain(&changed);
        if forms().any(|form| verdicts.withholds(form.inspect())) {
            return Some(Err(Why::Verdict));
        }
        let known = Known { secrets: &self.secrets, is_of_secret };
        forms().find_map(|form| verdicts.allow(form, known)).map(Ok)
    }

    fn screen(&mut self, wording: Wording<'_>) -> Result<SafeText, Reason> {
        if let Wording::Message(Candidate { text, .. })
        | Wording::Reason(Field { reason: text, .. }) = wording
        {
            self.screened += text.inspect().len().min(screen::LONGEST_READ);
        }
        match wording {
            // No message of a 5xx passes, so none is read.
            Wording::Message(_) if self.terms.failed => Err(Reason::Runtime),
            Wording::Message(_) | Wording::Reason(_) if self.screened > MOST_SCREENED => {
                Err(Reason::TooLong)
            }
            Wording::Message(message) => self.screen_message(message),
            Wording::Reason(Field { path, reason, submitted, .. }) => {
                screen::reason(reason, path.inspect(), submitted.as_deref(), &self.secrets)
            }
            Wording::Code(code) => self.screen_code(code),
            Wording::Field(field) if self.is_secret(&field.path) => Err(Reason::Secret),
            Wording::Field(field) => screen::field(&field.path),
        }
    }

    fn screen_message(&mut self, message: &Candidate<'_>) -> Result<SafeText, Reason> {
        // Once one message proves to be an exception's, the others are withheld too. A title is
        // exempt, as it is fixed text, and so is each item of a list, as it is a separate error.
        let stands_apart = message.listed || message.origin == Origin::Key(Role::Title);
        if let Some(reason) = self.exposed.filter(|it| it.is_accident() && !stands_apart) {
            return Err(reason);
        }
        screen::message(&message.text, &self.secrets).inspect_err(|&reason| {
            if reason.is_internal() && !self.exposed.is_some_and(Reason::is_accident) {
                self.exposed = Some(reason);
            }
        })
    }

    fn screen_code(&self, code: &Candidate<'_>) -> Result<SafeText, Reason> {
        let text = code.text.inspect();
        // `23505`, `42P01`, `P2002` and `-2` are how drivers number their errors.
        let is_number = text.len() <= 5 && text.bytes().filter(u8::is_ascii_alphabetic).count() < 2;
        let is_drivers = is_number || screen::is_exception(text);
        let announced = match code.origin {
            Origin::Key(role) => role.is_code(),
            origin => origin == Origin::Header,
        };
        match self.exposed {
            Some(reason) if reason.is_accident() && is_drivers => Err(reason),
            _ if self.is_secret(&code.text) => Err(Reason::Secret),
            _ => screen::code(&code.text, announced),
        }
    }

    fn is_secret(&self, name: &RawText<'_>) -> bool {
        self.secrets.iter().any(|secret| screen::repeats(name.inspect(), secret))
    }
}

/// The backend's code that may become the envelope's own. Clears `code` if it came from another
/// errgate and is merely the usual code for this status, since it then adds nothing.
fn lead(
    code: &mut Option<SafeText>,
    relayed: Option<SafeText>,
    validated: bool,
    terms: Terms<'_>,
) -> Option<SafeText> {
    let Terms { status, failed, catalog, .. } = terms;
    let usual = Code::for_status(status, validated);
    let is_usual = |code: &SafeText| catalog.find(code.as_str()) == Some(usual);

    if *code == relayed && code.as_ref().is_some_and(is_usual) {
        *code = None;
    }
    let suits = |lead: &SafeText| {
        catalog.find(lead.as_str()).map_or(!failed, |it| catalog.suits(it, status))
    };
    relayed.filter(|it| !is_usual(it)).or_else(|| code.clone()).filter(suits)
}
