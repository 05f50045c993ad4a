//! Small parts that every layer shares. This module imports nothing from the others.

pub mod alarm;
pub mod batched;
pub mod headers;
pub mod json;
pub mod stream;
pub mod text;
pub mod time;
pub mod tls;
