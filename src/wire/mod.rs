//! Small parts that every layer shares. This module imports nothing from the others.

pub mod alarm;
pub mod allowance;
pub mod batched;
pub mod headers;
pub mod http2;
pub mod json;
pub mod memo;
pub mod offload;
pub mod random;
pub mod source;
pub mod stream;
pub mod task;
pub mod text;
pub mod time;
pub mod tls;
pub mod trust;
