//! A backend's bytes to a [`Problem`].
//!
//! `parse` turns the body into a tree, a page or text. `read` then takes it through three steps:
//!
//! 1. `collect` finds every candidate for the message and the code, and the field errors. What a
//!    key such as `error_description` means is in `keys.toml`.
//! 2. `choose` ranks the candidates, so that "Seat 4 is taken" beats "Validation failed".
//! 3. `admit` puts them to the screen, and records what was withheld and why.
//!
//! Beside these, `rules` lets the operator choose the code, `excerpt` writes what the log gets,
//! `keep` passes the members that the operator names, and `headers` says which headers stay.
//! `graphql` puts each error of a response through step 3, and `own_page` judges a page that may go
//! to a browser.
//!
//! Everything here is pure: no I/O and no clock. The proxy, `errgate explain` and the fuzzers all
//! run this same code.

mod admit;
mod choose;
mod collect;
mod excerpt;
mod findings;
pub mod graphql;
mod headers;
mod keep;
mod keys;
mod memory;
mod own_page;
mod parse;
mod policy;
mod read;
mod rules;

pub use self::collect::path::from_pointer as field_from_pointer;
pub use self::headers::keep_for_envelope;
pub use self::memory::Memory;
pub use self::own_page::{Objection, objection_to_page};
pub use self::parse::MOST_BYTES;
pub use self::policy::Policy;
pub use self::read::{Normalized, Received, as_untouched, normalize};
